Route #1: 2 1
Route #2: 2 3
Amounts: v1 4/6 2/6
Cost: 422
