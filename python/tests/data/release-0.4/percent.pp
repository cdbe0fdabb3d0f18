I + S -> I + I
init I = 1, S = rest
stop count(S) <= 10% * count(I)
