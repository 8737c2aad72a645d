Route #1:
Route #2: 6 7 10 3 4
Route #3: 8 11 14 13 12 2 15 9 5
Cost: 5675
