package speed

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
)

// isRegression reports whether a steered run was both twice as slow and 10 ms slower.
func isRegression(directMS, steeredMS float64) bool {
	return steeredMS > 2*directMS && steeredMS > directMS+10
}

// WriteText writes the totals as Markdown: for each graph, and then for all.
func WriteText(w io.Writer, timings []Timing, o Options) {
	var graphs []string
	for _, t := range timings {
		if !slices.Contains(graphs, t.Graph) {
			graphs = append(graphs, t.Graph)
		}
	}
	if len(graphs) > 1 {
		graphs = append(graphs, "")
	}
	header := []string{"Tables, constants, graph", "Queries", "Direct, s"}
	for _, mode := range o.Modes {
		header = append(header, string(mode)+", s", "Speed-up", "Slower")
	}
	rows := [][]string{header}
	for _, layout := range o.Layouts {
		for _, constants := range o.Constants {
			for _, graph := range graphs {
				group := slices.DeleteFunc(slices.Clone(timings), func(t Timing) bool {
					return t.Layout != layout || t.Constants != constants || graph != "" && t.Graph != graph
				})
				if graph == "" {
					graph = "all"
				}
				if len(group) > 0 {
					rows = append(rows, totals(fmt.Sprintf("%s, %s, %s", layout, constants, graph), group, o))
				}
			}
		}
	}
	bench.WriteTable(w, fmt.Sprintf("First executions, capped at %v. Slower counts those that took twice as long and 10 ms more:", o.Cap), rows)
}

func totals(label string, group []Timing, o Options) []string {
	directMS := 0.0
	for _, t := range group {
		directMS += t.DirectMS
	}
	row := []string{label, strconv.Itoa(len(group)), fmt.Sprintf("%.1f", directMS/1000)}
	for _, mode := range o.Modes {
		steered, slower := 0.0, 0
		for _, t := range group {
			if steered += t.SteeredMS[mode]; isRegression(t.DirectMS, t.SteeredMS[mode]) {
				slower++
			}
		}
		row = append(row, fmt.Sprintf("%.1f", steered/1000), fmt.Sprintf("%.1f×", directMS/steered), strconv.Itoa(slower))
	}
	return row
}
