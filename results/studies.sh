# shellcheck shell=bash disable=SC2154
# The sweeps of the six studies at n = 10^exponent. Sourced by `make`, which sets the variables used here.

# Trials a point at effort 1; 0 leaves a size out.
#      n = 10^   3   4   5   6   7   8   9  10
main=(0 0 0    100  20   6   4   2   2   1   1)
side=(0 0 0     30  10   4   3   2   1   1   1)
grid=(0 0 0      0  10   0   3   0   1   0   0)
search=(0 0 0   20  20  10  10   4   0   0   0)
level=(0 0 0    20   5   2   1   0   1   0   1)
cheap=(0 0 0   200 100  50  30  20  10   5   3)
light=(0 0 0    50  30  10  10   5   3   2   2)

# sweep FILE TRIALS PROTOCOL ARGUMENTS...
sweep() {
    local file=$1 trials=$(($2 * effort))
    shift 2
    if ((trials == 0)); then return; fi
    if $quick; then trials=$((exponent < 5 ? (trials + 4) / 5 : (trials > 8 ? 2 : 1))); fi
    printf '%-21s' "$1"
    "$POPBATCH" sweep "$@" -n "1e$exponent" --trials "$trials" --seed 1 --out "$out/data/$file.csv" \
        --time-limit 20m ${threads:+--threads "$threads"}
}

# A protocol with a clock. Its backup would take hours at large n, so a trial that needs it ends there as a failure.
clocked() {
    sweep "$@" --stop-on-fallback --until end --until time=20000
}

run_studies() {
    local protocol e=$exponent

    # 5. The lemmas.
    sweep epidemic "${cheap[e]}" epidemic
    sweep load-balancing "${light[e]}" load-balancing -p discrepancy=10,100,1000
    sweep junta "${light[e]}" junta -p junta_level=auto,paper --measure junta
    sweep junta-uniform "${cheap[e]}" junta-uniform -p keep_levels=on --measure junta,levels
    clocked phase-clock "${side[e]}" phase-clock -p 'junta_size=sqrt(n)' -p m=8 -p h=6 --measure rounds

    # 1. Time against n. Studies 2, 3 and 4 also read this file.
    for protocol in simple stable convergent uniform; do
        clocked time "${main[e]}" $protocol-majority -p s=2,4,16,256 --measure hours,junta
    done

    # 2. Hours against the bias.
    clocked bias "${grid[e]}" stable-majority -p s=2,16 --bias '1,n^0.2,n^0.4,n^0.6,n^0.8,n/2' --measure hours

    # 3. A clock that is not told ln n, and the shortest hour that works.
    clocked sqrt-junta "${side[e]}" stable-majority -p s=2 -p 'junta_size=sqrt(n)' -p m=8 --measure hours,rounds
    clocked shortest-hour "${search[e]}" stable-majority -p s=2 -p junta_level=2 -p backup=off \
        -p "m=$((2 * e + 1))..$((2 * e + 7))" --measure rounds

    # 4. The trade-off.
    for protocol in stable convergent; do
        clocked trade-off "${grid[e]}" $protocol-majority -p 's=loglog(n),log(n),n^0.25,n^0.4'
    done
    sweep few-states "${cheap[e]}" approximate-majority
    sweep few-states "$((e <= 6 ? light[e] : 0))" backup-majority

    # 6. The paper's level. It occupies many states at once, which makes it by far the slowest to simulate.
    if ! $quick || ((e < 6)); then
        clocked paper-level "${level[e]}" stable-majority -p s=2 -p junta_level=paper,auto -p backup=off \
            --measure hours,junta
    fi
}
