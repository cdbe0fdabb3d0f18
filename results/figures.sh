# shellcheck shell=bash disable=SC2154
# The figures of the six studies, named by study. Sourced by `make`, which sets the variables used here.

# figure NAME FILE,FILE,... ARGUMENTS...
figure() {
    local name=$1 file files=()
    for file in ${2//,/ }; do files+=("$out/data/$file.csv"); done
    shift 2
    echo -n "$name: "
    "$POPBATCH" report "${files[@]}" --out "$out/figures" --name "$name" "$@" | sed '/^Wrote /d' || missing+=("$name")
}

# The largest n in a file's rows, whose second column it is.
largest_n() {
    tail -n +2 "$out/data/$1.csv" | cut -d, -f2 | sort -n | tail -n 1
}

draw_studies() {
    local file protocol label formula missing=() hours='logₛ(n/α): log(n/bias)/log(s)' bound='⌈logₛ(2n/α)⌉: ceil(log(2*n/bias)/log(s))'
    local scaled='parallel time / (ln n · logₛ(n/α)): parallel_time/(ln(n)*log(n/bias)/log(s))'
    local hour='parallel time of an hour: mean_round_stretch'

    mkdir -p "$out/figures"
    : >"$out/verdicts.txt"
    for file in "$out"/data/*.csv; do
        file=$(basename "$file" .csv)
        echo "== $file" >>"$out/verdicts.txt"
        "$POPBATCH" report "$out/data/$file.csv" --out "$out/pages/$file" | sed '/^Wrote /d' >>"$out/verdicts.txt" ||
            missing+=("pages/$file")
    done

    figure 1-time time --y parallel_time --log xy
    figure 1-time-scaled time --y "$scaled" --log x

    figure 2-hours-by-s time --y hours --x "$hours" --curve "$hours" --by protocol,s --log none
    figure 2-hours-by-bias bias --y hours --x "$hours" --curve "$hours" --by s,n --log none
    figure 2-hours-beyond-bound time --y "hours used − ${bound%%:*}: hours-${bound##*:}" --log x

    figure 3-uniform-hour time --where protocol=uniform-majority --x 'ln n: ln(n)' --log none \
        --y 'parallel time / hours used: parallel_time/hours'
    figure 3-sqrt-junta-hour sqrt-junta --x 'ln n: ln(n)' --y "$hour" --log none
    figure 3-shortest-hour shortest-hour --least m --x 'ln n: ln(n)' --y "shortest hour that works (parallel time):${hour##*:}" \
        --curve '1.5 ln n: 1.5*ln(n)' --log none
    figure 3-failures-by-m shortest-hour --x 'minutes in an hour, m: m' --y failure_rate --log none

    # Twice, since the 4-state protocol takes so long that it flattens the other curves.
    figure 4-trade-off time,trade-off --where "n=$(largest_n trade-off)" --by protocol \
        --x 'states used (s rises along each line): states_used' --y parallel_time --log xy
    figure 4-trade-off-few-states time,trade-off,few-states --where n=1e6 --by protocol \
        --x 'states used (s rises along each line): states_used' --y parallel_time --log xy
    for protocol in 'simple:h s + log log n:h*s+loglog(n)' 'stable:s logₛ n:s*log(n)/log(s)' \
        'convergent:s + log log n:s+loglog(n)' 'uniform:s logₛ(n/α) log log n:s*log(n/bias)/log(s)*loglog(n)'; do
        IFS=: read -r protocol label formula <<<"$protocol"
        figure "4-states-$protocol" time --where "protocol=$protocol-majority" --log xy \
            --y "states used / ($label): states_used/($formula)"
    done

    figure 5-epidemic epidemic --y parallel_time --curve '2 ln n + 2γ: 2*ln(n)+1.1544313' --log x
    figure 5-load-balancing load-balancing --y 'parallel time / ln(nΔ): parallel_time/ln(n*discrepancy)' --log x
    figure 5-junta-size junta --y junta --curve 'n^0.98' --log xy
    figure 5-junta-time junta --y 'parallel time / ln n: parallel_time/ln(n)' --log x
    figure 5-highest-level junta-uniform --y highest_level --curve 'log log n: loglog(n)' \
        --curve '⌊log log n⌋ − 3: floor(loglog(n))-3' --log x
    figure 5-level-counts junta-uniform --y level_counts --log y
    figure 5-rounds phase-clock --y 'shortest length / ln n: min_round_length/ln(n)' \
        --y 'longest stretch / ln n: max_round_stretch/ln(n)' --log x

    figure 6-time paper-level --y parallel_time --log x
    figure 6-junta paper-level --y 'junta size / n: junta/n' --log xy
    figure 6-minutes paper-level --y 'minutes in an hour, m: m' --log x
    figure 6-states paper-level --y states_used --log xy

    if ((${#missing[@]})); then
        echo "results/make: not drawn: ${missing[*]}" >&2
        return 1
    fi
}
