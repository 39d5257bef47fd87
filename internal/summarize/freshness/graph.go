// Package freshness loads summaries and keeps them in step with their tables.
package freshness

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/pattern"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// Graph is one version of a graph's summary, ready for use. Only its drift and its readers change.
type Graph struct {
	Schema *schema.Graph
	// Estimator is nil while there is no summary.
	Estimator *estimator.Estimator
	Info      summarystore.Info
	// Names is nil along with Estimator.
	Names *pattern.Names

	drift   atomic.Pointer[drift]
	readers atomic.Pointer[readers]
}

// drift is how far the database has moved from a summary.
type drift struct {
	// shares holds the share of changed rows of each table, then of each dictionary.
	shares []float64
	// redefined is set when columns, indexes, views or the set of tables differ.
	redefined bool
}

// Load reads the summary file of a graph.
func Load(g config.Graph) (*Graph, error) {
	summary, err := summarystore.Open(g.Summary)
	if err != nil {
		return nil, err
	}
	return FromSummary(g, summary)
}

// FromSummary is [Load] for a summary in memory.
func FromSummary(g config.Graph, summary *summarystore.Summary) (*Graph, error) {
	described, err := sqltocq.ParseGraph(summary.Schema())
	if err != nil {
		return nil, fmt.Errorf("summary %s does not describe its tables; rebuild it with `pgsumrdf summarize`", g.Summary)
	}
	rename(described, g)
	return &Graph{Schema: described, Estimator: estimator.New(summary), Info: summary.Info(), Names: pattern.NewNames(described.Tables, summary.Content())}, nil
}

// rename gives a schema the config's names. Clients ask for the database by the
// name that we use, which a pooler may have changed, or a copy of it.
func rename(described *schema.Graph, g config.Graph) {
	described.Name, described.Database = g.Name, cmp.Or(g.Database, described.Database)
}

// ReadableBy reports whether a role could read every row of the graph when the server was last asked.
func (g *Graph) ReadableBy(role string) (found bool) {
	if readers := g.readers.Load(); readers != nil {
		_, found = slices.BinarySearch(readers.roles, role)
	}
	return found
}

// HidesRowsFrom reports whether row security may keep rows of the graph from a role.
func (g *Graph) HidesRowsFrom(role string) bool {
	readers := g.readers.Load()
	return readers != nil && readers.secured && !g.ReadableBy(role)
}

// Drift returns the largest share of rows that has changed in any table or
// dictionary since the summary was built. It is infinite if their definitions have.
func (g *Graph) Drift() float64 {
	d, most := g.drift.Load(), 0.0
	if d == nil {
		return 0
	}
	if d.redefined {
		return math.Inf(1)
	}
	for _, share := range d.shares {
		most = max(most, share)
	}
	return most
}

// DriftOf is [Graph.Drift] for the tables that a query reads.
func (g *Graph) DriftOf(q cq.Query) float64 {
	d, most := g.drift.Load(), 0.0
	if d == nil || d.redefined {
		return g.Drift()
	}
	for _, atom := range q.Atoms {
		most = max(most, d.shares[atom.Relation])
	}
	for _, nested := range q.Nested {
		most = max(most, g.DriftOf(nested.Query))
	}
	return most
}
