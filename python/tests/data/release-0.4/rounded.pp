param k = 2
I + S -> I + I : 1/k
init I = 1, S = rest
