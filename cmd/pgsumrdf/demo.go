package main

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/demo"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try it on a sample graph in a throwaway PostgreSQL",
		Long: `Start a throwaway PostgreSQL, load a sample graph, compare PostgreSQL's and
SumRDF's estimates with the truth, and run the proxy until Ctrl-C.

It uses the installed PostgreSQL, or the one in PGSUMRDF_PG_BIN, and downloads
one if there is none. Nothing is left behind.`,
		Example: `  pgsumrdf demo
  pgsumrdf demo --once`,
		Args: noArguments,
	}
	once := cmd.Flags().Bool("once", false, "exit after the comparison")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// A closed terminal or pipe must also lead to the clean-up.
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
		defer stop()
		signal.Ignore(syscall.SIGPIPE)
		return demo.Run(ctx, demo.Options{Once: *once, Stdout: cmd.OutOrStdout(), Stderr: cmd.ErrOrStderr()})
	}
	return cmd
}
