package freshness

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/pattern"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// Graph is one version of a graph, ready for use: a summary, and the catalog as it was last read.
// Only its unexported fields change.
type Graph struct {
	Schema *schema.Graph
	// Estimator is nil while there is no summary.
	Estimator *estimator.Estimator
	Info      summarystore.Info
	// Built is when the summary's file was written.
	Built time.Time
	// Names is nil along with Estimator.
	Names *pattern.Names

	// state is nil unless a keeper watches the graph.
	state   atomic.Pointer[state]
	readers atomic.Pointer[readers]
	// missed is the keeper's, or nil.
	missed *sync.Map
}

// Load reads the summary file of a graph.
func Load(g config.Graph) (*Graph, error) {
	summary, err := summarystore.Open(g.Summary)
	if err != nil {
		return nil, err
	}
	loaded, err := FromSummary(g, summary)
	if file, statErr := os.Stat(g.Summary); err == nil && statErr == nil {
		loaded.Built = file.ModTime()
	}
	return loaded, err
}

// FromSummary is [Load] for a summary in memory.
func FromSummary(g config.Graph, summary *summarystore.Summary) (*Graph, error) {
	described, err := sqltocq.ParseGraph(summary.Schema())
	if err != nil {
		return nil, fmt.Errorf("summary %s does not describe its tables; rebuild it with `pgsumrdf summarize`", g.Summary)
	}
	rename(described, g)
	return &Graph{
		Schema: described, Estimator: estimator.New(summary), Info: summary.Info(), Built: time.Now(),
		Names: pattern.NewNames(described.Tables, summary.Content()),
	}, nil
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
