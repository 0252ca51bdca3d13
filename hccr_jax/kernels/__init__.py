"""How an operation is made fast on each device. Nothing here changes a result beyond rounding."""
