# Two agents share up to four tokens each as evenly as they can.
# The mean here is 1.6, so all end with 1 or 2, after O(log n) parallel time.
#
#     popbatch run examples/averaging.pp -n 1e8

symmetric
0 + 2 -> 1 + 1
0 + 3 -> 1 + 2
0 + 4 -> 2 + 2
1 + 3 -> 2 + 2
1 + 4 -> 2 + 3
2 + 4 -> 3 + 3

init 4 = 40%, 0 = rest
