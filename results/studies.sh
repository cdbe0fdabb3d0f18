# shellcheck shell=bash disable=SC2154
# The sweeps of the studies at n = 10^exponent. Sourced by `make`, which sets the variables used here.

# Trials a point at effort 1. A 0, or the end of a row, leaves a size out.
#       n = 10^     3    4    5    6    7    8    9   10   11   12   13   14
theorem=(0 0 0    100   50   20   10   10   10   10   10    3    3    3    3)
biases=(0 0 0       0   20    0   10    0   10    0   10    0    3)
main=(0 0 0       100   30   10   10   10   10   10   10)
stable=(0 0 0     100   30   10   10   10   10   10   10    3    3)
# UniformMajority's highest level steps up near n = 3000 and 2·10^7, where its time varies the most.
uniform=(0 0 0    200  100   20   40   40   10   10   10    3    3)
trade_off=(0 0 0    0    0    0   10    0    0    0   10)
tuned=(0 0 0      100  100   50   30   20   20    0   10)
rates=(0 0 0     1000  500)
costs=(0 0 0      100  100   50   30   20   20   10   10    3    3)
level=(0 0 0       20   10   10   10    0   10    0   10)
cheap=(0 0 0      200  100   50   30   20   20   20   20)
light=(0 0 0       50   30   10   10   10   10   10   10)

# sweep FILE TRIALS PROTOCOL ARGUMENTS...
sweep() {
    local file=$1 trials=$((${2:-0} * effort))
    shift 2
    if ((trials == 0)); then return; fi
    if $quick; then trials=$((exponent < 5 ? (trials + 9) / 10 : 1)); fi
    printf '%-21s' "$1"
    "$POPBATCH" sweep "$@" -n "1e$exponent" --trials "$trials" --seed 1 --out "$out/data/$file.csv" \
        --time-limit 2h ${threads:+--threads "$threads"} 2> >(grep -v ': fallback by parallel time' >&2)
}

# rare FILE LARGEST PROTOCOL ARGUMENTS...: the chance of failing, to within a factor of 1.75, at the powers of ten up to
# LARGEST and at LARGEST itself.
rare() {
    local file=$1 largest=$2 sizes=1e$exponent limit=()
    shift 2
    if $quick; then largest=1e3 limit=(--time-limit 2s); fi
    if ((exponent > ${largest#*e})); then return; fi
    if [[ $largest == [2-9]e$exponent ]]; then sizes+=,$largest; fi
    "$POPBATCH" rare "$@" -n "$sizes" --precision 75% --seed 1 --out "$out/data/$file.csv" "${limit[@]}" \
        ${threads:+--threads "$threads"} 2> >(grep -v '^note: ' >&2)
}

# A protocol with a fast part. A trial that needs the backup ends there, and counts as failed.
fast() {
    sweep "$@" --stop-on-fallback --until end --until time=20000
}

the_theorem() {
    local protocol e=$exponent more_s=4,16,256
    local constant_m=(stable-majority -p 'junta_size=sqrt(n)' -p m=8 -p backup=off --measure hours)
    fast theorem "${theorem[e]-}" "${constant_m[@]}" -p s=2,16,256
    fast bias "${biases[e]-}" "${constant_m[@]}" -p s=2,16 --bias 'n^0.25,n^0.5,n^0.75'

    if ((e > 10)); then more_s=16; fi
    fast time "${stable[e]-}" stable-majority -p s=2 --measure hours,junta,rounds
    fast time "${stable[e]-}" stable-majority -p s=$more_s --measure hours,junta
    for protocol in simple convergent; do
        fast time "${main[e]-}" $protocol-majority -p s=2,$more_s --measure hours,junta
    done
    fast time "${uniform[e]-}" uniform-majority -p s=2,$more_s --measure hours,junta
}

the_trade_off() {
    local protocol e=$exponent more_s=64 more_m=,3001
    if ((e == 6)); then more_s=64,1024,4096 more_m=,10001,100001,1000001; fi
    for protocol in stable convergent; do
        fast trade-off "${trade_off[e]-}" $protocol-majority -p s=$more_s
    done
    sweep trade-off "${trade_off[e]-}" avc-majority -p m=3,11,101,1001$more_m
    sweep trade-off "$((e == 6 ? trade_off[e] : 0))" averaging-majority
    fast trade-off "${main[e]-}" optimal-majority
    sweep trade-off "${trade_off[e]-}" backup-majority
    sweep trade-off "$((4 * ${trade_off[e]-0}))" approximate-majority

    # Both protocols with ever shorter phases, down to where they fail.
    local counters='c=2,2.25,2.5,2.75,3,3.25,3.5'
    fast tuned "${tuned[e]-}" optimal-majority -p k=2 -p "$counters"
    fast tuned "$((e <= 7 ? tuned[e] : 0))" optimal-majority -p k=1 -p "$counters"
    local eager=(optimal-majority -p variant=eager) own_phase_1=(-p c1=3.25 -p 'c=1.75,2,2.25,2.5')
    fast tuned-eager "${tuned[e]-}" "${eager[@]}" -p c=2.25,2.5,2.75,3
    fast tuned-eager "${tuned[e]-}" "${eager[@]}" "${own_phase_1[@]}" -p k=2 -p p=0.1
    # These faster clocks begin to fail at 10^8.
    local trials=$((e <= 8 ? tuned[e] : 0))
    fast tuned-eager $trials "${eager[@]}" "${own_phase_1[@]}" -p k=2 -p p=0.25
    fast tuned-eager $trials "${eager[@]}" "${own_phase_1[@]}" -p k=3 -p p=1
    fast tuned-eager $trials "${eager[@]}" "${own_phase_1[@]}" -p k=1 -p p=0.02
    fast tuned "${tuned[e]-}" stable-majority -p s=2,16 -p junta_level=2 -p backup=off -p "m=$((2 * e + 2))..$((2 * e + 6))"
}

the_expectation() {
    local e=$exponent stable=(stable-majority -p backup=off) root=(-p 'junta_size=sqrt(n)')
    rare rare-constant-m 1e7 "${stable[@]}" "${root[@]}" -p m=4,5,6
    rare rare-constant-m 1e5 "${stable[@]}" "${root[@]}" -p m=8
    rare rare-constant-m 1e4 "${stable[@]}" "${root[@]}" -p m=12
    rare rare-large-s 1e4 "${stable[@]}" "${root[@]}" -p m=6,8 -p s=256
    rare rare-named-m 2e7 "${stable[@]}" -p m=auto
    rare rare-named-m 1e5 "${stable[@]}" -p m=safe
    rare rare-others 1e5 simple-majority "${root[@]}" -p m=3
    rare rare-others 1e4 simple-majority "${root[@]}" -p m=4
    rare rare-large-s 1e4 simple-majority "${root[@]}" -p m=3 -p s=256
    rare rare-others 1e4 convergent-majority -p backup=off "${root[@]}" -p m=3,4
    rare rare-others 1e4 uniform-majority -p backup=off

    # These trials go through their fallbacks, so that the mean of all is the expected time.
    sweep fallback "${rates[e]-}" stable-majority -p junta_level=2 -p "m=$((2 * e + 2))..$((2 * e + 7))"
    sweep fallback-cost "${costs[e]-}" stable-majority -p junta_level=2 -p m=1
}

the_lemmas() {
    local e=$exponent
    sweep epidemic "${cheap[e]-}" epidemic
    sweep load-balancing "${light[e]-}" load-balancing -p discrepancy=10,100,1000
    sweep junta "${light[e]-}" junta -p junta_level=auto,paper --measure junta
    # No agent gets to level 64, so these runs end when all are inactive, as `undecided` for want of a junta.
    sweep levels "${cheap[e]-}" junta -p junta_level=64 --measure junta,levels
    sweep junta-uniform "${cheap[e]-}" junta-uniform -p keep_levels=on --measure junta,levels
    fast phase-clock "${light[e]-}" phase-clock -p 'junta_size=sqrt(n)' -p m=8 -p h=6 --measure rounds
    # The paper's level occupies many states at once, which makes it by far the slowest to simulate.
    fast paper-level "${level[e]-}" stable-majority -p s=2 -p junta_level=paper,auto -p backup=off --measure hours,junta
}

run_studies() {
    the_theorem
    the_trade_off
    the_expectation
    the_lemmas
}
