# Every statement of format version 1. All later releases must read it, with the same meaning.
version 1
states A, B, U, idle
symmetric

A + B -> U + U
A + U -> A + A : 0.9
B + U -> B + B : 9/10
U + U -> idle + U : 1e-3

output A = yes, B = no
init A = 40%, B = n/3, idle = 1, U = rest
answer majority A, B

stop silent
stop consensus
stop count(U, idle) > 0.9n
stop count(output = no) <= 0
