"""A planner's tables: from files to sheets of cells, to columns with a meaning, to the arguments of a problem."""
