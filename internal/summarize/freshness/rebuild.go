package freshness

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
)

// restFactor makes the pause after a build so many times as long as the build,
// so that tables that never stop changing cost a fifth of the time at most.
const restFactor = 4

// outcome is that of a build.
type outcome struct {
	summary *Graph
	err     error
	took    time.Duration
	// before is the activity from before its snapshot, so that no change goes uncounted.
	before map[schema.QualifiedName]activity
}

// manualFix says what the operator has to do for another summary. It is "" if the keeper builds one.
func (k *Keeper) manualFix() string {
	switch {
	case k.summary != nil && k.summary.Info.Method == "buckets":
		return "the summary has your own buckets, so run `pgsumrdf summarize --buckets` again"
	case !k.Freshness.Rebuild:
		return "run `pgsumrdf summarize`"
	case k.isTooLarge():
		return "run `pgsumrdf summarize`, since the graph has more rows than freshness.max_rows"
	}
	return ""
}

func (k *Keeper) fix() string {
	return cmp.Or(k.manualFix(), "wait for serve to build the summary, or run `pgsumrdf summarize`")
}

func (k *Keeper) isTooLarge() bool {
	var rows int64
	if k.mapping != nil {
		for _, source := range k.mapping.TableSources {
			rows += max(k.activities[source.QualifiedName].Live, int64(source.EstimatedRows))
		}
	}
	return rows > k.Freshness.MaxRows
}

// rebuildIfDue starts a build. The catalog goes on being read meanwhile, since a build may take hours.
func (k *Keeper) rebuildIfDue(ctx context.Context) error {
	why := k.Graph().state.Load().due
	switch fix := k.manualFix(); {
	case why == "":
		k.complaint = ""
		return nil
	case fix != "":
		return fmt.Errorf("%s; %s", why, fix)
	case k.building != nil || time.Now().Before(k.nextBuild):
		return nil
	case k.complaint == "":
		k.say(slog.LevelInfo, "%s; summarising in the background", why)
	}
	done, o := make(chan outcome, 1), outcome{before: k.activities}
	k.building = done
	go func() {
		started := time.Now()
		o.summary, o.err = k.build(ctx)
		o.took = time.Since(started)
		done <- o
	}()
	return nil
}

// build reads only the keeper's config and options.
func (k *Keeper) build(ctx context.Context) (built *Graph, err error) {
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
		return nil, err
	}
	if built, err = FromSummary(k.graph, summary); err != nil {
		return nil, err
	}
	if err := summary.WriteFile(k.graph.Summary); err != nil {
		k.say(slog.LevelWarn, "the new summary is used but not saved: %v", err)
	}
	return built, nil
}

// finishBuild takes the new summary, which the next look publishes.
func (k *Keeper) finishBuild(ctx context.Context, o outcome) error {
	k.building, k.nextBuild = nil, time.Now().Add(restFactor*o.took)
	if ctx.Err() == nil {
		k.Built(o.err)
	}
	if o.err != nil {
		return fmt.Errorf("cannot build the summary: %w", o.err)
	}
	k.file, _ = os.Stat(k.graph.Summary)
	k.adopt(o.summary)
	for name, t := range byName(o.summary.Schema) {
		if before, ok := o.before[name]; ok {
			k.meters[name], k.surveys[name] = &meter{last: before, live: t.Rows}, survey{after: before}
		}
	}
	k.say(slog.LevelInfo, "summarised %d rows in %v", o.summary.Info.Rows, o.took.Round(time.Millisecond))
	return nil
}
