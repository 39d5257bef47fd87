package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/replay"
	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay [--json] LOG...",
		Short: "Measure what steering would save on a log's slowest statements",
		Long: `Run the slowest statements of a log directly and steered, and compare their times
and rows. The log may be that of serve, PostgreSQL's own (stderr, csvlog or jsonlog)
or a file of SQL. It may be compressed with gzip, and - is standard input.

Only statements that are certain to be reads are run, one at a time, in read-only
transactions, as the role of upstream. No proxy needs to be running.`,
		Example: `  pgsumrdf replay estimates.jsonl
  pgsumrdf replay --upstream postgres://app@replica/kg /var/log/postgresql/*.log
  pgsumrdf replay --timeout 5m --budget 1h queries.sql`,
	}
	var o trial.Options
	var limits replay.Limits
	path := configFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON instead of tables")
	bar := trialFlags(cmd, &o)
	cmd.Flags().DurationVar(&limits.Budget, "budget", 10*time.Minute, "the longest that all runs together may take")
	cmd.Flags().IntVar(&limits.Top, "top", 200, "the most fingerprints to run")
	cmd.RunE = func(cmd *cobra.Command, logs []string) error {
		switch {
		case len(logs) == 0:
			return errors.New("name the log, as in: pgsumrdf replay estimates.jsonl")
		case limits.Budget <= 0 || limits.Top <= 0:
			return errors.New("--budget and --top must be above 0")
		}
		c, err := config.Load(*path)
		if err != nil {
			return err
		}
		defer bar.Clear()
		t, err := trial.Start(cmd.Context(), c, o)
		if err != nil {
			return err
		}
		defer t.Close()
		bar.Clear()
		workload := replay.NewWorkload(t)
		if err := readLogs(cmd, logs, workload.Read); err != nil {
			return err
		}
		result, stopped := workload.Replay(cmd.Context(), limits, bar.Report)
		if bar.Clear(); result == nil {
			return stopped
		}
		// What was measured before an interruption is still worth having.
		if *asJSON {
			err = result.WriteJSON(cmd.OutOrStdout())
		} else {
			err = result.WriteText(cmd.OutOrStdout(), terminalWidth())
		}
		if stopped == nil && err == nil && result.Different > 0 {
			return fmt.Errorf("steering changed the rows of %s", count(result.Different, "fingerprint"))
		}
		return errors.Join(stopped, err)
	}
	return cmd
}

// trialFlags adds the flags of the commands that run a user's statements. The bar shows their progress.
func trialFlags(cmd *cobra.Command, o *trial.Options) *progress.Bar {
	cmd.Flags().StringVar(&o.Upstream, "upstream", "", "use this server, such as a replica, and not the config's (a `URL`)")
	cmd.Flags().StringVar((*string)(&o.Mode), "mode", "", "steer by `hint|rewrite` (default: rewrite, unless the config says hint)")
	cmd.Flags().DurationVar(&o.Timeout, "timeout", 30*time.Second, "the longest that one run may take")
	bar := progress.New(cmd.ErrOrStderr())
	o.Progress = func(step string) { bar.Report(step, 0, 0) }
	o.Warn = func(message string) { bar.Clear(); warn(cmd, message) }
	return bar
}
