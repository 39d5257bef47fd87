package demo

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
)

func (d *demo) show(ctx context.Context) error {
	direct, err := catalog.Connect(ctx, d.direct+plain, "")
	if err != nil {
		return err
	}
	defer direct.Close(ctx)
	proxied, err := catalog.Connect(ctx, d.proxied+plain, "")
	if err != nil {
		return err
	}
	defer proxied.Close(ctx)

	if err := d.compare(ctx, direct, proxied); err != nil {
		return err
	}
	if err := d.race(ctx, direct, proxied); err != nil {
		return err
	}
	if d.Once {
		return nil
	}
	d.say("\nThe proxy is running. In another terminal:\n")
	d.say("  psql %s", d.proxied)
	d.say("  SET pgsumrdf.notice = on;")
	d.say("  %s;\n", joins[0].count())
	d.say("  pgsumrdf report %s\n", d.cfg.Log.Path)
	d.say("Ctrl-C stops it and removes everything.")
	return nil
}

func (d *demo) compare(ctx context.Context, direct, proxied *pgx.Conn) error {
	const row = "%-32s %9s %10s %8s %9s %7s"
	d.say("\n"+row, "Rows of the join", "actual", "PostgreSQL", "off by", "SumRDF", "off by")
	for _, j := range joins {
		actual, _, err := timedCount(ctx, proxied, j)
		if err != nil {
			return err
		}
		var reply string
		if err := direct.QueryRow(ctx, queryplan.Explain+"SELECT * "+j.from()).Scan(&reply); err != nil {
			return fmt.Errorf("%s: %w", j.question, err)
		}
		plan, err := queryplan.Parse(reply)
		if err != nil {
			return fmt.Errorf("%s: %w", j.question, err)
		}
		for r := range advisor.Script(d.cfg, []*freshness.Graph{d.graph}, j.count(), 0) {
			if r.Estimate == nil {
				return fmt.Errorf("%s: no estimate: %s", j.question, r.Reason)
			}
			postgres, sumrdf := plan.Root.Rows, *r.Estimate
			d.say(row, j.question, humanize.Comma(actual), whole(postgres), offBy(postgres, actual), whole(sumrdf), offBy(sumrdf, actual))
		}
	}
	return nil
}

// race times one join as it is, and in the order that the proxy chooses.
func (d *demo) race(ctx context.Context, direct, proxied *pgx.Conn) error {
	if _, err := proxied.Exec(ctx, "SET pgsumrdf.mode = rewrite"); err != nil {
		return err
	}
	d.say("\nBetter estimates make better plans. %s:", misplanned.question)
	for _, way := range []struct {
		name string
		conn *pgx.Conn
	}{{"as PostgreSQL plans it", direct}, {`through the proxy, mode = "rewrite"`, proxied}} {
		d.bar.Report("running", 0, 0)
		rows, took, err := timedCount(ctx, way.conn, misplanned)
		if err != nil {
			return err
		}
		d.say("  %-36s %s rows in %s ms", way.name, humanize.Comma(rows), humanize.Comma(took.Milliseconds()))
	}
	return nil
}

func timedCount(ctx context.Context, conn *pgx.Conn, j join) (rows int64, took time.Duration, err error) {
	start := time.Now()
	if err := conn.QueryRow(ctx, j.count(), pgx.QueryExecModeSimpleProtocol).Scan(&rows); err != nil {
		return 0, 0, fmt.Errorf("%s: %w", j.question, err)
	}
	return rows, time.Since(start), nil
}

func whole(x float64) string { return humanize.Comma(int64(math.Round(x))) }

func offBy(estimate float64, actual int64) string {
	q := record.QError(estimate, float64(actual))
	if q < 10 {
		return fmt.Sprintf("%.2f×", q)
	}
	return whole(q) + "×"
}
