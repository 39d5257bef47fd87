package main

import (
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

func summarizeCommand() *cobra.Command {
	var options summarize.Options
	cmd := &cobra.Command{
		Use:     "summarize",
		Aliases: []string{"summarise"},
		Short:   "Build each graph's summary",
		Long: `Read each graph's tables in one snapshot and build its summary.

The file is replaced in one step, so the old one survives any failure, and a
running proxy picks up the new one.`,
		Example: `  pgsumrdf summarize --config pgsumrdf.toml
  pgsumrdf summarize --graph kg --buckets buckets.tsv`,
		Args: noArguments,
	}
	path := configFlag(cmd)
	only := cmd.Flags().String("graph", "", "build only the graph with this `name`")
	cmd.Flags().StringVar(&options.BucketsFile, "buckets", "", "a `file` of resource<TAB>bucket lines; an unlisted resource is its own bucket")
	cmd.Flags().BoolVar(&options.InDatabase, "in-database", false, "have PostgreSQL group the triples, so that they are not sent here; builds the typed summary")
	cmd.MarkFlagsMutuallyExclusive("buckets", "in-database")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		graphs, err := cfg.Select(*only)
		if err != nil {
			return err
		}
		// The heap is a few huge arrays without pointers, so collecting often costs little.
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(20)
		}
		bar := progress.New(cmd.ErrOrStderr())
		defer bar.Clear()
		options.Progress = bar.Report
		options.Warn = func(warning error) {
			bar.Clear()
			warn(cmd, warning.Error())
		}
		for _, g := range graphs {
			start := time.Now()
			s, err := summarize.Run(cmd.Context(), cfg.Upstream, g, options)
			if err != nil {
				return err
			}
			bar.Clear()
			info := s.Info()
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %s summarised as %s over %s in %.1f s; wrote %s (%s)\n",
				g.Name, count(info.Rows, "row"), count(info.SummaryTriples, "triple"), count(info.Buckets, "bucket"),
				time.Since(start).Seconds(), g.Summary, humanize.Bytes(uint64(info.Bytes)))
		}
		return nil
	}
	return cmd
}
