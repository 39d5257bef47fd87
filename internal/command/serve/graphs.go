package serve

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/metrics"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
)

// graphSet is the graphs of one config, each with its keeper.
type graphSet struct {
	config *config.Config
	// graphs are those of the config, with their databases named; keepers runs parallel.
	graphs  []config.Graph
	keepers []*freshness.Keeper

	cancel  context.CancelFunc
	running sync.WaitGroup
	checked chan struct{} // receives once from each keeper
}

// openGraphs loads the summaries that the previous set, which may be nil, does not have.
func openGraphs(c *config.Config, previous *graphSet) (*graphSet, error) {
	set := &graphSet{config: c}
	upstream, err := pgconn.ParseConfig(c.Upstream)
	for _, g := range c.Graphs {
		if err == nil { // the listener reports a faulty upstream
			g.Database = cmp.Or(g.Database, upstream.Database)
		}
		set.graphs = append(set.graphs, g)
		keeper := previous.keeperOf(g)
		if keeper == nil {
			var err error
			if keeper, err = freshness.Open(g); err != nil {
				return nil, err
			}
		}
		set.keepers = append(set.keepers, keeper)
	}
	return set, nil
}

func (s *graphSet) keeperOf(g config.Graph) *freshness.Keeper {
	if s != nil {
		for i, own := range s.graphs {
			if own.Name == g.Name && own.Summary == g.Summary && own.Database == g.Database {
				return s.keepers[i]
			}
		}
	}
	return nil
}

// start hands the graphs to use, now and whenever one is replaced. The set whose
// keepers this one shares must have been stopped.
func (s *graphSet) start(use func(*config.Config, []*freshness.Graph), counters *metrics.Metrics, logger *slog.Logger) {
	var publishing sync.Mutex // so that the latest graphs are the last to be handed over
	publish := func() {
		publishing.Lock()
		defer publishing.Unlock()
		use(s.config, s.current())
	}
	publish()
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	s.checked = make(chan struct{}, len(s.keepers))
	for i, keeper := range s.keepers {
		g := s.graphs[i]
		keeper.Reconfigure(g)
		s.running.Go(func() {
			keeper.Run(ctx, freshness.Options{
				Upstream: s.config.Upstream, Freshness: s.config.Freshness, Logger: logger,
				Swapped: publish, Built: func(err error) { counters.CountBuild(g.Name, err) },
				Checked: sync.OnceFunc(func() { s.checked <- struct{}{} }),
			})
		})
	}
}

// awaitChecks gives the keepers a moment to learn the tables and who may read
// them, and to build small summaries, so that the first clients are treated
// like the later ones.
func (s *graphSet) awaitChecks(ctx context.Context) {
	patience := 5 * time.Second
	if slices.ContainsFunc(s.keepers, func(k *freshness.Keeper) bool { return k.Graph() == nil || k.Graph().Estimator == nil }) {
		patience = time.Second // a build may take hours
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for range s.keepers {
		select {
		case <-s.checked:
		case <-ctx.Done():
		}
	}
}

func (s *graphSet) stop() {
	s.cancel()
	s.running.Wait()
}

func (s *graphSet) current() []*freshness.Graph {
	var graphs []*freshness.Graph
	for _, keeper := range s.keepers {
		if g := keeper.Graph(); g != nil {
			graphs = append(graphs, g)
		}
	}
	return graphs
}
