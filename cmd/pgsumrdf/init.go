package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/discover"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/workload"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Find the tables that hold a graph, and print a config",
		Long: `Find triple, attribute, tag, tuple and edge tables, with their dictionaries, by
their keys, their indexes and a sample of their rows, and print a config for them.
Near misses are printed as comments. Nothing in the database is changed.`,
		Example: `  pgsumrdf init --upstream postgres://app@localhost/kg > pgsumrdf.toml
  PGDATABASE=kg pgsumrdf init --schema rdf
  PGDATABASE=kg pgsumrdf init --workload pg_stat_statements`,
		Args: noArguments,
	}
	upstream := upstreamFlag(cmd)
	schemas := cmd.Flags().StringSlice("schema", nil, "look only in these `schemas`")
	sources := cmd.Flags().StringArray("workload", nil, "map what these statements join: pg_stat_statements, a `file` of SQL, or - for standard input")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		conn, err := catalog.Connect(ctx, *upstream, "")
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		options := discover.Options{Schemas: *schemas}
		if options.Workload, err = readWorkload(cmd, conn, *sources); err != nil {
			return err
		}
		found, err := discover.Find(ctx, conn, options)
		if err != nil {
			return err
		}
		if len(found.Graphs) == 0 {
			return errors.New(strings.Join(append([]string{
				"found no RDF-shaped table in this database. Check its name in --upstream, fill it with pgsumrdf load, or map your tables as in config.example.toml.",
			}, found.Notes...), " "))
		}
		if _, err := fmt.Fprint(cmd.OutOrStdout(), found.Render(*upstream)); err != nil {
			return err
		}
		first := found.Graphs[0]
		if !found.Maps() {
			return fmt.Errorf("mapped no table, but printed each near miss as an entry to switch on. The first is %s: %s", first.NearMisses[0].Entry.Name, first.NearMisses[0].Reason)
		}
		return nil
	}
	return cmd
}

func readWorkload(cmd *cobra.Command, conn *pgx.Conn, sources []string) (s workload.Statements, err error) {
	for _, source := range sources {
		var script []byte
		switch source {
		case "pg_stat_statements":
			err = s.AddRecorded(cmd.Context(), conn)
		case "-":
			script, err = textfile.ReadAll("standard input", cmd.InOrStdin(), maxScript)
		default:
			script, err = textfile.ReadFile(source, maxScript)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return s, fmt.Errorf("there is no file %s; --workload takes a file of SQL, or pg_stat_statements", source)
		}
		if err != nil {
			return s, err
		}
		s.AddScript(string(script))
	}
	if len(sources) > 0 && len(s.Texts) == 0 {
		return s, errors.New(strings.Join(append([]string{"the workload has no statements; leave out --workload to go by the tables alone."}, s.Notes...), " "))
	}
	return s, nil
}
