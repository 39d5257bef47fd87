package freshness

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

// restFactor makes the pause after a build so many times as long as the build,
// so that tables that never stop changing cost a fifth of the time at most.
const restFactor = 4

// Keeper holds the current summary of one graph.
type Keeper struct {
	graph   config.Graph
	current atomic.Pointer[Graph]

	// The rest belongs to the goroutine in Run.
	Options
	file      fs.FileInfo // of the summary, as last seen
	conn      *pgx.Conn
	meters    []meter // nil until the current summary's tables are first seen
	nextBuild time.Time
	stamp     string // of the catalog, when the surroundings were last read
	outdated  bool   // the config asks for another kind of summary
	complaint string // the last warning, which is not repeated
}

// Options are what a keeper runs with.
type Options struct {
	Upstream  string
	Freshness config.Freshness
	Logger    *slog.Logger
	// Swapped is called after [Keeper.Graph] has changed.
	Swapped func()
	// Built is told the outcome of each build.
	Built func(error)
	// Checked is called at least once per look at the database: for a graph that
	// has no summary, after the attempt to build one.
	Checked func()
}

// Open loads a graph's summary. A missing file is not an error: Run builds it.
func Open(g config.Graph) (*Keeper, error) {
	k := &Keeper{graph: g}
	k.file, _ = os.Stat(g.Summary)
	loaded, err := Load(g)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if k.current.Store(loaded); loaded != nil && loaded.Estimator != nil {
		loaded.Estimator.Warm()
	}
	return k, nil
}

// Graph returns the current version, or nil if not even the tables are known yet.
func (k *Keeper) Graph() *Graph { return k.current.Load() }

// Reconfigure changes the config of the graph, but not its file. Run must not be running.
func (k *Keeper) Reconfigure(g config.Graph) {
	old := k.graph
	k.outdated = k.outdated || g.Method != old.Method || g.Target != old.Target || g.Partitions != old.Partitions ||
		g.TypePredicate != old.TypePredicate || g.NoValues != old.NoValues
	k.graph, k.nextBuild = g, time.Time{}
}

// Run watches the file and the tables until ctx ends. It can be called again.
func (k *Keeper) Run(ctx context.Context, o Options) {
	k.Options = o
	defer k.disconnect()
	for {
		k.reloadFile()
		started := time.Now()
		mapping, err := k.measure(ctx)
		if g := k.Graph(); g != nil && g.Estimator != nil {
			o.Checked()
		}
		pause := max(o.Freshness.Interval.Duration, min(restFactor*time.Since(started), time.Minute)) // it may have waited for a lock
		if err == nil {
			err = k.rebuildIfDue(ctx, mapping)
		} else {
			k.disconnect()
			pause = o.Freshness.Interval.Duration
		}
		if ctx.Err() != nil {
			return
		}
		k.complain(err)
		o.Checked()
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (k *Keeper) say(level slog.Level, format string, args ...any) {
	k.Logger.Log(context.Background(), level, "graph "+k.graph.Name+": "+fmt.Sprintf(format, args...))
}

func (k *Keeper) complain(err error) {
	if err != nil && err.Error() != k.complaint {
		k.complaint = err.Error()
		k.say(slog.LevelWarn, "%v", err)
	}
}

func (k *Keeper) disconnect() {
	if k.conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = k.conn.Close(ctx) // it has no work to lose
		k.conn = nil
	}
}

func (k *Keeper) swap(g *Graph) {
	if old := k.Graph(); old != nil {
		g.readers.Store(old.readers.Load())
	}
	if g.Estimator != nil {
		g.Estimator.Warm()
	}
	k.current.Store(g)
	k.meters, k.complaint, k.stamp = nil, "", ""
	k.Swapped()
}

// reloadFile picks up a file that someone else has replaced.
func (k *Keeper) reloadFile() {
	file, err := os.Stat(k.graph.Summary)
	if err != nil || k.file != nil && os.SameFile(file, k.file) && file.ModTime().Equal(k.file.ModTime()) && file.Size() == k.file.Size() {
		return
	}
	k.file = file
	loaded, err := Load(k.graph)
	if err != nil {
		k.say(slog.LevelWarn, "ignoring the new file: %v", err)
		return
	}
	k.outdated = false
	k.swap(loaded)
	k.say(slog.LevelInfo, "loaded the new summary %s", k.graph.Summary)
}

// measure updates the drift of the current version.
func (k *Keeper) measure(ctx context.Context) (mapping *catalog.Mapping, err error) {
	if k.conn == nil {
		if k.conn, err = catalog.Connect(ctx, k.Upstream, k.graph.Database); err != nil {
			return nil, err
		}
	}
	if mapping, err = catalog.Resolve(ctx, k.conn, k.graph); err != nil {
		// The server still answers, so a mapped table or column is gone.
		if g := k.Graph(); g != nil && !k.conn.IsClosed() {
			g.drift.Store(&drift{redefined: true})
		}
		return nil, err
	}
	rename(&mapping.Graph, k.graph)
	readers, err := readReaders(ctx, k.conn, mapping)
	if err != nil {
		return nil, err
	}
	g := k.Graph()
	if g != nil {
		g.readers.Store(&readers)
	}
	same := g != nil && definition(*g.Schema) == definition(mapping.Graph)
	switch {
	case g == nil || g.Estimator == nil:
		if !same { // statements on the tables can now be logged as skipped
			k.swap(&Graph{Schema: &mapping.Graph})
			k.Graph().readers.Store(&readers)
		}
		return mapping, nil
	case !same:
		g.drift.Store(&drift{redefined: true})
		return mapping, nil
	}
	activities, err := readActivity(ctx, k.conn, mapping)
	if err != nil {
		return nil, err
	}
	tables := summarised(g.Schema)
	if k.meters == nil {
		for i, a := range activities {
			k.meters = append(k.meters, meter{last: a, live: tables[i].Rows})
		}
	}
	shares := make([]float64, len(tables))
	tolerance := min(k.Freshness.RebuildAt, k.Freshness.StaleAt)
	for i, t := range tables {
		count := func() (int64, error) { return countRows(ctx, k.conn, t) }
		if shares[i], err = k.meters[i].advance(activities[i], t.Rows, tolerance, count); err != nil {
			return nil, err
		}
	}
	g.drift.Store(&drift{shares: shares})
	k.followSurroundings(ctx, mapping)
	return mapping, nil
}

// whyRebuild returns "" if the summary is good enough.
func (k *Keeper) whyRebuild() string {
	g := k.Graph()
	switch d := g.drift.Load(); {
	case g.Estimator == nil:
		return "there is no summary " + k.graph.Summary
	case k.outdated:
		return "the graph's config has changed"
	case d.redefined:
		return "the tables, their indexes or their views have changed"
	case g.Drift() >= k.Freshness.RebuildAt:
		return "the rows have changed"
	}
	return ""
}

func (k *Keeper) rebuildIfDue(ctx context.Context, mapping *catalog.Mapping) error {
	why := k.whyRebuild()
	if why == "" {
		k.complaint = ""
		return nil
	}
	activities, err := readActivity(ctx, k.conn, mapping)
	if err != nil {
		return err
	}
	var rows int64
	for i, source := range mapping.TableSources {
		rows += max(activities[i].Live, int64(source.EstimatedRows))
	}
	switch {
	case !k.Freshness.Rebuild:
		return fmt.Errorf("%s; run `pgsumrdf summarize`", why)
	case k.Graph().Info.Method == "buckets":
		return fmt.Errorf("%s; the summary has your own buckets, so run `pgsumrdf summarize --buckets` again", why)
	case rows > k.Freshness.MaxRows:
		return fmt.Errorf("%s; run `pgsumrdf summarize`, since the graph has more rows than freshness.max_rows", why)
	case time.Now().Before(k.nextBuild):
		return nil
	}
	if k.complaint == "" {
		k.say(slog.LevelInfo, "%s; summarising in the background", why)
	}
	started := time.Now()
	err = k.build(ctx, mapping, activities)
	k.nextBuild = time.Now().Add(restFactor * time.Since(started))
	if ctx.Err() == nil {
		k.Built(err)
	}
	if err != nil {
		return fmt.Errorf("cannot build the summary: %w", err)
	}
	k.say(slog.LevelInfo, "summarised %d rows in %v", k.Graph().Info.Rows, time.Since(started).Round(time.Millisecond))
	return nil
}

// build takes the activity from before its snapshot, so that no change goes uncounted.
func (k *Keeper) build(ctx context.Context, mapping *catalog.Mapping, before []activity) (err error) {
	defer debug.FreeOSMemory()
	defer func() {
		if r := recover(); r != nil { // a fault in the builder must not end the clients' sessions
			err = fmt.Errorf("internal error: %v", r)
		}
	}()
	summary, err := summarize.Build(ctx, k.Upstream, k.graph, summarize.Options{
		Warn: func(err error) { k.say(slog.LevelWarn, "%v", err) },
	})
	if err != nil {
		return err
	}
	built, err := FromSummary(k.graph, summary)
	if err != nil {
		return err
	}
	if err := summary.WriteFile(k.graph.Summary); err != nil {
		k.say(slog.LevelWarn, "the new summary is used but not saved: %v", err)
	}
	k.file, _ = os.Stat(k.graph.Summary)
	k.outdated = false
	k.swap(built)
	if definition(*built.Schema) == definition(mapping.Graph) {
		for i, t := range summarised(built.Schema) {
			k.meters = append(k.meters, meter{last: before[i], live: t.Rows})
		}
		k.followSurroundings(ctx, mapping)
	}
	return nil
}
