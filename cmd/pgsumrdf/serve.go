package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/serve"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the proxy",
		Long: `Run the proxy. Point clients at its port, and change nothing else.

A summary that is missing or out of date is built in the background, while
statements pass through. SIGHUP reloads the config and reopens the log.
SIGTERM lets running statements finish, writes their records, and exits.`,
		Example: `  pgsumrdf serve --config pgsumrdf.toml
  psql -h 127.0.0.1 -p 6543 kg -c 'SET pgsumrdf.notice = on' -f query.sql`,
		Args: noArguments,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the sessions
		c, err := config.Load(*path)
		if err != nil {
			return err
		}
		return serve.Run(cmd.Context(), c, serve.Options{Stderr: cmd.ErrOrStderr(), Reload: hangups})
	}
	return cmd
}
