package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/command/bench/speed"
	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

func benchSpeedCommand() *cobra.Command {
	var o speed.Options
	cmd := &cobra.Command{
		Use:   "speed DIR...",
		Short: "Time queries directly and through the proxy, with hints and with rewriting",
		Long: `Load each folder's graph into a throwaway PostgreSQL, and run each query once as
count(*): directly, and through a proxy in each steering mode. The times are the
client's, so they include estimation. Every count is checked.

With --forms, also run statements as applications write them, and compare their
rows. The default is a folder "forms" beside the one that holds the graphs.`,
		Example: `  pgsumrdf bench speed --hint-plan /usr/lib/postgresql/15/lib/pg_hint_plan.so data/lubm data/watdiv
  pgsumrdf bench speed --layouts triple --constants bound --every 5 data/codex`,
		Args: cobra.MinimumNArgs(1),
	}
	flags := cmd.Flags()
	layouts := flags.StringSlice("layouts", []string{"triple", "vertical"}, "the table `layouts` to time")
	flags.StringSliceVar(&o.Constants, "constants", []string{speed.Inline, speed.Bound}, "the `ways` to send constants")
	flags.StringVar(&o.HintPlan, "hint-plan", os.Getenv("PGSUMRDF_PG_HINT_PLAN"), "pg_hint_plan's library `file`; without it, hint is timed only with pg_plan_advice")
	flags.StringVar(&o.Set, "set", "generated", "take the queries of `NAME`.jsonl, or none if it is empty")
	formsDir := flags.String("forms", "", "the `folder` of setup.sql and of GRAPH.jsonl with statements, or none if it is empty")
	flags.IntVar(&o.MinAtoms, "min-atoms", 3, "leave out smaller queries")
	flags.IntVar(&o.MaxAtoms, "max-atoms", 8, "leave out larger queries")
	flags.Float64Var(&o.MaxRows, "max-rows", 500_000, "leave out queries with more rows")
	flags.IntVar(&o.Every, "every", 1, "take only every `n`-th query")
	flags.DurationVar(&o.Cap, "cap", 6*time.Second, "cancel a query after this long")
	asJSON := flags.Bool("json", false, "print one JSON object per query")

	cmd.RunE = func(cmd *cobra.Command, dirs []string) error {
		datasets, err := checkSpeedFlags(&o, *layouts, dirs)
		if err != nil {
			return err
		}
		forms := make([]*speed.Forms, len(datasets))
		for i, d := range datasets {
			dir := *formsDir
			if !flags.Changed("forms") {
				dir = filepath.Join(dirs[i], "..", "..", "forms")
				if _, err := os.Stat(filepath.Join(dir, d.Name+".jsonl")); err != nil {
					dir = ""
				}
			}
			if dir != "" {
				if forms[i], err = speed.ReadForms(dir, d.Name); err != nil {
					return err
				}
			}
			if len(o.Select(d)) == 0 && (o.Set != "" || forms[i] == nil) {
				return fmt.Errorf("%s has no query in %s.jsonl within the bounds; change --set, --min-atoms, --max-atoms or --max-rows", dirs[i], o.Set)
			}
		}
		bar := progress.New(cmd.ErrOrStderr())
		defer bar.Clear()
		o.Progress = bar.Report
		var timings []speed.Timing
		for i, d := range datasets {
			more, err := speed.Measure(cmd.Context(), d, forms[i], o)
			if err != nil {
				return err
			}
			timings = append(timings, more...)
		}
		bar.Clear()
		if !*asJSON {
			speed.WriteText(cmd.OutOrStdout(), timings, o)
			return nil
		}
		for _, t := range timings {
			if err := json.NewEncoder(cmd.OutOrStdout()).Encode(t); err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}

// checkSpeedFlags completes the options and reads the folders, before any slow work.
func checkSpeedFlags(o *speed.Options, layouts, dirs []string) (datasets []*bench.Dataset, err error) {
	for _, layout := range slices.Compact(slices.Sorted(slices.Values(layouts))) {
		if o.Layouts = append(o.Layouts, load.Layout(layout)); layout != string(load.Triple) && layout != string(load.Vertical) {
			return nil, fmt.Errorf("--layouts takes triple and vertical, not %q", layout)
		}
	}
	for _, way := range o.Constants {
		if way != speed.Inline && way != speed.Bound {
			return nil, fmt.Errorf("--constants takes inline and bound, not %q", way)
		}
	}
	if o.Every < 1 || o.Cap < time.Millisecond || len(o.Layouts) == 0 || len(o.Constants) == 0 {
		return nil, errors.New("--every must be at least 1, --cap at least 1ms, and --layouts and --constants must not be empty")
	}
	if o.HintPlan != "" {
		if _, err := os.Stat(o.HintPlan); err != nil {
			return nil, fmt.Errorf("%w; give --hint-plan the path of pg_hint_plan.so", err)
		}
	}
	for _, dir := range dirs {
		d, err := bench.ReadDataset(dir)
		if err != nil {
			return nil, err
		}
		datasets = append(datasets, d)
	}
	return datasets, nil
}
