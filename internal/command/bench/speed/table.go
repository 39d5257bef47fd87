package speed

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

// isRegression reports whether a steered run was both twice as slow and 10 ms slower.
func isRegression(directMS, steeredMS float64) bool {
	return steeredMS > 2*directMS && steeredMS > directMS+10
}

// slowMS is the direct time from which a statement ought to be steered.
const slowMS = 100

// WriteText writes the totals as Markdown: of the flat joins by graph, and of the forms by form.
func WriteText(w io.Writer, timings []Timing, o Options) {
	if len(timings) == 0 {
		return
	}
	modes := slices.Sorted(maps.Keys(timings[0].SteeredMS))
	note := fmt.Sprintf("First executions, capped at %v. Steered is of those that took over %d ms directly; "+
		"slower counts those that took twice as long and 10 ms more:", o.Cap, slowMS)
	write := func(title string, isForm bool, part func(Timing) string) {
		header := []string{title, "Queries", "Direct, s"}
		for _, mode := range modes {
			header = append(header, string(mode)+", s", "Speed-up", "Steered", "Slower")
		}
		rows := [][]string{header}
		for _, layout := range o.Layouts {
			for _, constants := range o.Constants {
				all := slices.DeleteFunc(slices.Clone(timings), func(t Timing) bool {
					return t.Layout != layout || t.Constants != constants || (t.Form != "") != isForm
				})
				var parts []string
				groups := map[string][]Timing{}
				for _, t := range all {
					if groups[part(t)] == nil {
						parts = append(parts, part(t))
					}
					groups[part(t)] = append(groups[part(t)], t)
				}
				label := fmt.Sprintf("%s, %s, ", layout, constants)
				for _, name := range parts {
					rows = append(rows, totals(label+name, groups[name], modes))
				}
				if len(parts) > 1 {
					rows = append(rows, totals(label+"all", all, modes))
				}
			}
		}
		if len(rows) > 1 {
			bench.WriteTable(w, note, rows)
			note = "The same for statements as applications write them:"
		}
	}
	write("Tables, constants, graph", false, func(t Timing) string { return t.Graph })
	write("Tables, constants, form", true, func(t Timing) string { return t.Form })
}

func totals(label string, group []Timing, modes []config.Mode) []string {
	directMS := 0.0
	for _, t := range group {
		directMS += t.DirectMS
	}
	row := []string{label, strconv.Itoa(len(group)), fmt.Sprintf("%.1f", directMS/1000)}
	for _, mode := range modes {
		var steeredMS float64
		var slow, steered, slower int
		for _, t := range group {
			if steeredMS += t.SteeredMS[mode]; isRegression(t.DirectMS, t.SteeredMS[mode]) {
				slower++
			}
			if t.DirectMS > slowMS {
				if slow++; t.Steered[mode] {
					steered++
				}
			}
		}
		row = append(row, fmt.Sprintf("%.1f", steeredMS/1000), fmt.Sprintf("%.1f×", directMS/steeredMS), fmt.Sprintf("%d of %d", steered, slow), strconv.Itoa(slower))
	}
	return row
}
