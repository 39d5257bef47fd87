package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/check"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test the config, privileges, indexes, summaries and pg_hint_plan",
		Long: `Test the config against the database, and say how to fix each finding.
Nothing is changed. The exit code is 1 if a test fails; warnings leave it 0.`,
		Example: "  pgsumrdf check --config pgsumrdf.toml",
		Args:    noArguments,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		findings := check.Run(cmd.Context(), cfg)
		if err := cmd.Context().Err(); err != nil {
			return err
		}
		findings.Print(cmd.OutOrStdout())
		if n := findings.Count(check.Failure); n > 0 {
			return fmt.Errorf("%s failed", count(n, "test"))
		}
		return nil
	}
	return cmd
}
