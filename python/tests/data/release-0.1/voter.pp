A + B -> A + A
B + A -> B + B
answer majority A, B
