Route #1: 7 6 1
Route #2: 3 11 10 9 2
Route #3: 8 12 4 5
Cost: 98.5066608809
