package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
)

func (c *checker) summary(ctx context.Context, g config.Graph) {
	subject := "graph " + g.Name + ": summary " + g.Summary
	rebuild := "pgsumrdf summarize --config " + c.cfg.Path()
	_, statErr := os.Stat(g.Summary)
	if err := creatable(g.Summary); err != nil {
		level := Warning
		if statErr != nil {
			level = Failure
		}
		c.add(level, fmt.Sprintf("%s cannot be written here: %v", subject, err), "create its folder and make it writable, or change summary")
	}
	if errors.Is(statErr, fs.ErrNotExist) {
		c.add(Warning, subject+" does not exist yet; until it is built, statements get no estimate", rebuild)
		return
	}
	found, err := freshness.Inspect(ctx, c.cfg, g)
	if err = cmp.Or(err, statErr); err != nil {
		c.add(Failure, "graph "+g.Name+": "+err.Error())
		return
	}
	subject += ", built " + humanize.Time(found.Built)
	switch stop := found.Stopped(); {
	case stop != nil && stop.Reason == reason.Stale:
		c.add(Warning, subject+", is stale, which stops steering: "+stop.Cause, rebuild)
	case stop != nil:
		c.add(Warning, "graph "+g.Name+" is not steered: "+stop.Cause, stop.Fix)
	case found.Due() != "":
		c.add(Warning, subject+", still steers, but is stale: "+found.Due(), rebuild)
	default:
		c.add(OK, subject+", matches the tables' sizes")
	}
}
