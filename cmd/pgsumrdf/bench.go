package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/bench"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

func benchCommand() *cobra.Command {
	var options bench.Options
	cmd := &cobra.Command{
		Use:   "bench DIR...",
		Short: "Measure accuracy, time and size on graphs whose queries have known counts",
		Long: `Load each folder's graph into a throwaway PostgreSQL, and compare each method's
estimates with formula (1) alone, characteristic sets and PostgreSQL's EXPLAIN.

A folder holds graph.nt, which may be compressed, and .jsonl files with lines like

  {"id": "q1", "shape": "star", "atoms": [["?x", "<http://e/p>", "?y"]], "count": 7}`,
		Example: `  pgsumrdf bench data/lubm data/watdiv
  pgsumrdf bench --methods refine --skip stddev,vertical --json data/codex`,
		Args: cobra.ArbitraryArgs,
	}
	cmd.AddCommand(benchSpeedCommand())
	flags := cmd.Flags()
	flags.StringSliceVar(&options.Methods, "methods", bench.Methods, "the summary `methods` to build")
	flags.IntVar(&options.Target, "target", config.DefaultTarget, "the most `triples` in a summary")
	skip := flags.StringSlice("skip", nil, "slow `parts` to leave out: stddev, csets, vertical, indexes, live")
	plot := flags.String("svg", "bench.svg", "write the box plot to this `file`; \"\" for none")
	asJSON := flags.Bool("json", false, "print one JSON object per folder, with every estimate")

	cmd.RunE = func(cmd *cobra.Command, dirs []string) error {
		if len(dirs) == 0 {
			return errors.New("name a folder with a graph and its queries; see pgsumrdf bench --help")
		}
		for _, part := range *skip {
			options.Skip = append(options.Skip, bench.Part(part))
		}
		if err := options.Check(); err != nil {
			return err
		}
		datasets := make([]*bench.Dataset, len(dirs))
		for i, dir := range dirs {
			read := func() (err error) { datasets[i], err = bench.ReadDataset(dir); return err }
			if err := interruptible(cmd.Context(), read); err != nil {
				return err
			}
		}
		bar := progress.New(cmd.ErrOrStderr())
		defer bar.Clear()
		options.Progress = bar.Report
		var results []*bench.Result
		for _, d := range datasets {
			r, err := bench.Accuracy(cmd.Context(), d, options)
			if err != nil {
				return err
			}
			bar.Clear()
			if results = append(results, r); !*asJSON {
				r.WriteText(cmd.OutOrStdout())
			} else if err := json.NewEncoder(cmd.OutOrStdout()).Encode(r); err != nil {
				return err
			}
		}
		if *plot == "" {
			return nil
		}
		if err := os.WriteFile(*plot, bench.Plot(results), 0o666); err != nil {
			return fmt.Errorf("%w; choose another file with --svg", err)
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "wrote", *plot)
		return nil
	}
	return cmd
}
