Route #1: 1 2
Route #2: 6
Cost: 28
