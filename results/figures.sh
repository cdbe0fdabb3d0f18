# shellcheck shell=bash disable=SC2154
# The figures of the studies, named by study. Sourced by `make`, which sets the variables used here.

# figure NAME FILE,FILE,... ARGUMENTS...
figure() {
    local name=$1 file files=()
    for file in ${2//,/ }; do files+=("$out/data/$file.csv"); done
    shift 2
    echo -n "$name: "
    "$POPBATCH" report "${files[@]}" --out "$out/figures" --name "$name" "$@" | sed '/^Wrote /d' || missing+=("$name")
}

# The sizes in a file's rows, whose second column they are.
sizes() {
    tail -n +2 "$out/data/$1.csv" | cut -d, -f2 | sort -nu
}

draw_the_theorem() {
    local protocol label formula ratio='T / (n ln n · logₛ(n/α)): parallel_time/(ln(n)*log(n/bias,s))'
    figure 1-theorem theorem --y "$ratio" --log x
    figure 1-theorem-per-hour theorem --y 'T / (n ln n · hours used): parallel_time/(ln(n)*hours)' --log x
    figure 1-theorem-by-bias theorem,bias --where s=2,16 --where "n=$(sizes bias | paste -sd,)" --by s,bias --y "$ratio" --log x
    figure 1-elected-junta time --y "$ratio" --log x

    figure 1-states-constant-m theorem --y 'states used / (s logₛ n): states_used/(s*log(n,s))' --log xy
    for protocol in 'simple:h s + log log n:h*s+loglog(n)' 'stable:s logₛ n:s*log(n,s)' \
        'convergent:s + log log n:s+loglog(n)' 'uniform:s logₛ(n/α) log log n:s*log(n/bias,s)*loglog(n)'; do
        IFS=: read -r protocol label formula <<<"$protocol"
        figure "1-states-$protocol" time --where "protocol=$protocol-majority" --log xy \
            --y "states used / ($label): states_used/($formula)"
    done
}

draw_the_trade_off() {
    local n others axes=(--by protocol --mark 's,m' --x states_used --y parallel_time --log xy)
    for n in 6 10; do
        if ! sizes trade-off | grep -qx "$((10 ** n))"; then continue; fi
        # The slow protocols squeeze the paper's four into a corner, so those get a second, closer figure.
        others=avc-majority,optimal-majority,backup-majority,approximate-majority
        if ((n == 6)); then others+=,averaging-majority; fi
        figure "2-trade-off-1e$n" time,trade-off --where "n=1e$n" "${axes[@]}" --where "protocol=stable-majority,$others"
        figure "2-trade-off-1e$n-fast" time,trade-off --where "n=1e$n" "${axes[@]}" \
            --where protocol=simple-majority,stable-majority,convergent-majority,uniform-majority,optimal-majority
    done
    figure 2-overtaking-tuned tuned,tuned-eager --where k=2 --least m,c --by protocol,s,variant,p,c1 --y parallel_time --log x
    figure 2-overtaking-defaults time,trade-off --where protocol=stable-majority,optimal-majority --where s=2,4,16 \
        --by protocol,s --y parallel_time --log x
}

draw_the_expectation() {
    # On this curve, the chance of a fallback times its cost n ln n / 4 is 4 ln n · log n, the order of the bound.
    local chance=(--y probability --curve 'fallbacks cost 4 ln n · log n: 16*log(n)/n')
    figure 3-constant-m rare-constant-m "${chance[@]}"
    figure 3-named-m rare-named-m "${chance[@]}"
    figure 3-large-s rare-large-s,rare-constant-m --where protocol=stable-majority --where m=6,8 --y probability
    figure 3-other-protocols rare-others --y probability
    figure 3-fallback-cost fallback-cost --with-fallbacks --y 'parallel time / (n ln n): parallel_time/(n*ln(n))' --log x
    figure 3-expected-time fallback --with-fallbacks --by n --x 'minutes in an hour, m: m' \
        --y 'parallel time, fallbacks included: parallel_time' --log y
}

draw_the_lemmas() {
    local hours='logₛ(n/α): log(n/bias,s)'
    figure 4-hours-by-s time --y hours --x "$hours" --curve "$hours" --by protocol,s --log none
    figure 4-uniform-hour time --where protocol=uniform-majority --y 'parallel time / hours used: parallel_time/hours' --log x

    figure 4-epidemic epidemic --y parallel_time --curve '2 ln n + 2γ: 2*ln(n)+1.1544313' --log x
    figure 4-load-balancing load-balancing --y 'parallel time / ln(nΔ): parallel_time/ln(n*discrepancy)' --log x
    figure 4-junta-size junta --y 'marked agents: junta' --curve 'n^0.98' --log xy
    figure 4-highest-level junta-uniform --y highest_level --curve 'log log n: loglog(n)' \
        --curve '⌊log log n⌋ − 3: floor(loglog(n))-3' --log x
    figure 4-rounds phase-clock --y 'shortest length / ln n: min_round_length/ln(n)' \
        --y 'longest stretch / ln n: max_round_stretch/ln(n)' --log x

    figure 4-paper-level-minutes paper-level --y 'minutes in an hour, m: m' --log x
    figure 4-paper-level-states paper-level --y states_used --log xy
}

draw_studies() {
    local file missing=()
    mkdir -p "$out/figures"
    for file in "$out"/data/*.csv; do
        "$POPBATCH" report "$file" --out "$out/pages/$(basename "$file" .csv)" >/dev/null || missing+=("the page of $file")
    done
    draw_the_theorem
    draw_the_trade_off
    draw_the_expectation
    draw_the_lemmas
    if ((${#missing[@]})); then
        echo "results/make: not drawn: ${missing[*]}" >&2
        return 1
    fi
}
