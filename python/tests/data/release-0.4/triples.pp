A + B + B -> B + B + B
B + A + A -> A + A + A
init A = 2n/3, B = rest
answer A
stop count(A) > 3 count(B) + 5
