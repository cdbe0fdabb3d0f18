network
param k = 2
A + B -> 2 B : k
B -> nothing : 1/3
init A = 90%, B = 10%
measure left = count(A) / n
