# The statements `inputs`, `answer ... if` and `bound`, and a shifted share. All later releases must read them alike.
states A, B, L, ⊥
A + L -> ⊥ + L
output L = yes, A = no, B = no, ⊥ = no
inputs A, B
init L = 1, A = n/2 - 1, B = n/2
answer yes if not (count(A) - 2 * count(B) >= 3 or count(A, B) mod 3 = 1) and 1 <= count(B) < n else no
bound n
