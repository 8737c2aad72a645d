// The workers of batch/neighbourhoods.py.
#include "batch_tables.cu"
