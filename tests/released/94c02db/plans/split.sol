Route #1: 1 2
Route #2: 3 2
Amounts: v1 6/2 6/4
Cost: 422
