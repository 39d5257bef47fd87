package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
)

const (
	cellsPerDecade = 16
	maxDecades     = 12
	plotSize       = 400 // as in page.html
)

// cloud counts executions on a logarithmic grid, so that the page stays small.
type cloud map[cell]int64

type cell struct{ actual, estimate int }

func (c cloud) add(actual, estimate float64) {
	index := func(rows float64) int {
		return int(math.Round(cellsPerDecade * min(math.Log10(max(rows, 1)), maxDecades)))
	}
	c[cell{index(actual), index(estimate)}]++
}

// plot is estimate against actual in SVG's coordinates.
type plot struct {
	Ticks            []tick
	SumRDF, Postgres []dot
	// Decade is the length of a factor of ten, and Rest that of an axis without it.
	Decade, Rest float64
}

type tick struct {
	X, Y  float64
	Label string
}

type dot struct {
	X, Y, Radius float64
	Title        string
}

// newPlot returns nil if there is nothing to draw.
func newPlot(sumrdf, postgres cloud) *plot {
	if len(sumrdf) == 0 {
		return nil
	}
	decades := 2
	for _, c := range []cloud{sumrdf, postgres} {
		for at := range c {
			decades = max(decades, (max(at.actual, at.estimate)+cellsPerDecade-1)/cellsPerDecade)
		}
	}
	decade := plotSize / float64(decades)
	p := &plot{Decade: decade, Rest: plotSize - decade, SumRDF: sumrdf.dots(decade), Postgres: postgres.dots(decade)}
	for d := range decades + 1 {
		label := strconv.Itoa(int(math.Pow10(d%3))) + []string{"", "k", "M", "G", "T"}[d/3]
		p.Ticks = append(p.Ticks, tick{tenths(float64(d) * decade), tenths(plotSize - float64(d)*decade), label})
	}
	return p
}

func (c cloud) dots(decade float64) []dot {
	var dots []dot
	for _, at := range slices.SortedFunc(maps.Keys(c), func(a, b cell) int { return cmp.Or(a.actual-b.actual, a.estimate-b.estimate) }) {
		x, y := float64(at.actual)/cellsPerDecade, float64(at.estimate)/cellsPerDecade
		rows := func(log float64) string { return figures.Number(math.Round(math.Pow(10, log))) }
		dots = append(dots, dot{
			X: tenths(x * decade), Y: tenths(plotSize - y*decade), Radius: tenths(3 + math.Log10(float64(c[at]))),
			Title: figures.Count(c[at]) + " × about " + rows(x) + " rows estimated as " + rows(y),
		})
	}
	return dots
}

func tenths(x float64) float64 { return math.Round(10*x) / 10 }
