package freshness

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Keeper holds the current version of one graph.
type Keeper struct {
	graph   config.Graph
	current atomic.Pointer[Graph]
	// missed has the names of the tables that [Graph.Miss] was called for, as keys.
	missed sync.Map

	// The rest belongs to the goroutine in Run.
	Options
	conn     *pgx.Conn
	basis    basis // of the current version
	lastLook time.Duration

	summary  *Graph      // as its file has it, or nil
	file     fs.FileInfo // as last seen
	outdated bool        // the config asks for another kind of summary

	mapping        *catalog.Mapping // nil until the catalog has been read
	stamp, outline string           // of that catalog
	unreadable     *Stop            // why the mapping is incomplete or out of date
	failures       int              // to read it, in a row
	readers        *readers

	activities map[schema.QualifiedName]activity
	meters     map[schema.QualifiedName]*meter
	surveys    map[schema.QualifiedName]survey

	building  <-chan outcome // nil unless a build is running
	nextBuild time.Time

	// These were last reported, and are not repeated.
	complaint string
	stop      *Stop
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
	k := &Keeper{graph: g, Options: Options{Swapped: func() {}}}
	k.file, _ = os.Stat(g.Summary)
	switch loaded, err := Load(g); {
	case err == nil:
		k.adopt(loaded)
		k.publish()
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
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
	for ctx.Err() == nil {
		pause := k.round(ctx)
		select {
		case <-ctx.Done():
		case built := <-k.building:
			if err := k.finishBuild(ctx, built); ctx.Err() == nil {
				k.complain(err)
			}
		case <-time.After(pause):
		}
	}
	if k.building != nil {
		_ = k.finishBuild(ctx, <-k.building) // if it was cut short, the next Run starts another
	}
}

// round returns how long to wait before the next.
func (k *Keeper) round(ctx context.Context) time.Duration {
	k.reloadFile()
	started, pause := time.Now(), k.Freshness.Interval.Duration
	err := k.look(ctx)
	if err == nil {
		// One slow look has only waited for a lock, and more DDL is likely to follow.
		took := time.Since(started)
		pause, k.lastLook = max(pause, min(restFactor*min(took, k.lastLook), time.Minute)), took
		err = k.rebuildIfDue(ctx)
	} else {
		k.disconnect()
	}
	if ctx.Err() == nil {
		k.announce()
		k.complain(err)
	}
	if k.summary != nil || k.building == nil {
		k.Checked()
	}
	return pause
}

// look asks the database what has changed.
func (k *Keeper) look(ctx context.Context) error {
	err := k.readCatalog(ctx)
	if k.publish(); err != nil { // the catalog must not wait for a count of the rows
		return err
	}
	defer k.publish()
	if err := k.measure(ctx); err != nil {
		return err
	}
	return k.surveyMisses(ctx)
}

// announce says when steering stops and resumes.
func (k *Keeper) announce() {
	stop := k.Graph().Stopped()
	if k.Graph() == nil && k.unreadable != nil {
		stop = k.unreadable
	}
	switch {
	case k.summary == nil && k.building != nil: // it has yet to begin, and the build has been announced
		return
	case stop == nil && k.stop != nil:
		k.say(slog.LevelInfo, "steering has resumed")
	case stop != nil && (k.stop == nil || *stop != *k.stop):
		k.say(slog.LevelWarn, "steering has stopped: %s; %s", stop.Cause, stop.Fix)
	}
	k.stop = stop
}

func (k *Keeper) say(level slog.Level, format string, args ...any) {
	k.Logger.Log(context.Background(), level, "graph "+k.graph.Name+": "+fmt.Sprintf(format, args...))
}

func (k *Keeper) complain(err error) {
	if err != nil && err.Error() != k.complaint {
		k.complaint = err.Error()
		if k.stop == nil || !strings.HasPrefix(k.complaint, k.stop.Cause) {
			k.say(slog.LevelWarn, "%v", err)
		}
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

// adopt replaces the summary.
func (k *Keeper) adopt(summary *Graph) {
	summary.Estimator.Warm()
	k.summary, k.meters, k.surveys = summary, map[schema.QualifiedName]*meter{}, map[schema.QualifiedName]survey{}
	k.outdated, k.complaint = false, ""
}

// reloadFile picks up a file that someone else has replaced.
func (k *Keeper) reloadFile() {
	file, err := os.Stat(k.graph.Summary)
	if err != nil || k.building != nil || k.file != nil && os.SameFile(file, k.file) && file.ModTime().Equal(k.file.ModTime()) && file.Size() == k.file.Size() {
		return
	}
	k.file = file
	loaded, err := Load(k.graph)
	if err != nil {
		k.say(slog.LevelWarn, "ignoring the new file: %v", err)
		return
	}
	k.adopt(loaded)
	k.say(slog.LevelInfo, "loaded the new summary %s", k.graph.Summary)
}
