package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

// version is set by the release build, with -ldflags "-X main.version=...".
var version string

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for an orderly end; a second one ends the process.
	context.AfterFunc(ctx, stop)

	err := rootCommand().ExecuteContext(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "pgsumrdf: interrupted")
		return 130
	default:
		fmt.Fprintln(os.Stderr, "pgsumrdf:", terminal.EscapeLines(err.Error()))
		return 1
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "pgsumrdf",
		Short: "A PostgreSQL proxy that estimates RDF joins with SumRDF",
		Example: `  pgsumrdf demo
  pgsumrdf init --upstream postgres://app@localhost/kg > pgsumrdf.toml
  pgsumrdf serve --config pgsumrdf.toml`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(terminal.Writer{Writer: os.Stdout})
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(
		demoCommand(),
		initCommand(),
		checkCommand(),
		inspectCommand(),
		loadCommand(),
		summarizeCommand(),
		benchCommand(),
		// One command a line.
		serveCommand(),
		estimateCommand(),
		reportCommand(),
		replayCommand(),
		explainCommand(),
	)
	return root
}

// configFlag adds --config to a command and returns where its value will be.
func configFlag(cmd *cobra.Command) *string {
	path := cmd.Flags().StringP("config", "c", "pgsumrdf.toml", "the config `file`")
	cobra.CheckErr(cmd.MarkFlagFilename("config", "toml"))
	return path
}

// interruptible returns as soon as ctx ends, and leaves work behind. It is for work
// that needs no clean-up and cannot always be cancelled, such as reading from a pipe.
func interruptible(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		// Ctrl-C also ends the writer of a pipe, and what it wrote must not pass for the whole.
		return cmp.Or(ctx.Err(), err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func warn(cmd *cobra.Command, message string) {
	fmt.Fprintln(cmd.ErrOrStderr(), "pgsumrdf: warning:", terminal.Escape(message))
}

// noArguments is cobra.NoArgs with the likely fix, since a stray argument is usually a flag's value.
func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	// The argument is not repeated: it may be a URL with a password.
	for _, flag := range []string{"config", "upstream"} {
		if cmd.Flags().Lookup(flag) != nil {
			return fmt.Errorf("%s takes no arguments; did you leave out --%s?", cmd.Name(), flag)
		}
	}
	return fmt.Errorf("%s takes no arguments; see %s --help", cmd.Name(), cmd.CommandPath())
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
