package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/discover"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Find RDF-shaped tables and print a config",
		Long: `Find triple tables, vertical tables, dictionaries and the type predicate, by
their names and by a sample of their rows, and print a config for them.
Nothing in the database is changed.`,
		Example: `  pgsumrdf init --upstream postgres://app@localhost/kg > pgsumrdf.toml
  PGDATABASE=kg pgsumrdf init --schema rdf`,
		Args: noArguments,
	}
	upstream := upstreamFlag(cmd)
	schemas := cmd.Flags().StringSlice("schema", nil, "look only in these `schemas`")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		conn, err := catalog.Connect(ctx, *upstream, "")
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		found, err := discover.Find(ctx, conn, *schemas)
		if err != nil {
			return err
		}
		if len(found.Graphs) == 0 {
			return errors.New(strings.Join(append([]string{
				"found no RDF-shaped table in this database. Check its name in --upstream, fill it with pgsumrdf load, or map your tables as in config.example.toml.",
			}, found.Notes...), " "))
		}
		head := append([]string{"Written by pgsumrdf init. Next: pgsumrdf check, then pgsumrdf serve."}, found.Notes...)
		_, err = fmt.Fprint(cmd.OutOrStdout(), config.RenderComments(head), "\n", config.Render(*upstream, found.Graphs...))
		return err
	}
	return cmd
}
