Route #1: 0
Route #2: 1
Route #3: 3 2
Vehicles: v1 0/4/4 0/4/4 1/5/5
Cost: 41.0998426735
