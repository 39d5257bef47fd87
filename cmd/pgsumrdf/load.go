package main

import (
	"cmp"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

func loadCommand() *cobra.Command {
	var options load.Options
	cmd := &cobra.Command{
		Use:   "load FILE",
		Short: "Load N-Triples into new tables, and print their config",
		Long: `Load N-Triples or N-Quads into new, indexed tables, and print their config.

FILE may be compressed with gzip, xz, bzip2 or zstd; - is standard input.
Either all of it is loaded or nothing. Terms keep their spelling, as in
'<http://example.org/alice>' and '"Alice"@en'.`,
		Example: `  pgsumrdf load --upstream postgres://app@localhost/kg graph.nt.gz > pgsumrdf.toml
  pgsumrdf load --upstream postgres://app@localhost/kg --layout vertical --encode graph.nt`,
		Args: oneFile,
	}
	upstream := upstreamFlag(cmd)
	cmd.Flags().StringVar((*string)(&options.Layout), "layout", string(load.Triple), "triple for one table, or vertical for one per predicate and class")
	cmd.Flags().BoolVar(&options.Encode, "encode", false, "store integer ids, and the terms in a dictionary table")
	cmd.Flags().StringVar(&options.Schema, "schema", "", "the schema for the tables (default public, or vp for the vertical layout)")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("layout",
		cobra.FixedCompletions([]string{string(load.Triple), string(load.Vertical)}, cobra.ShellCompDirectiveNoFileComp)))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
		if err := options.Check(); err != nil {
			return err
		}
		conn, err := catalog.Connect(ctx, *upstream, "")
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		bar := progress.New(stderr)
		defer bar.Clear()
		options.Progress = bar.Report

		var dataset *load.Dataset
		if args[0] == "-" {
			dataset, err = load.Read(ctx, "standard input", cmd.InOrStdin())
		} else {
			dataset, err = load.ReadFile(ctx, args[0], bar.Report)
		}
		if err != nil {
			return err
		}
		result, err := dataset.Load(ctx, conn, options)
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		bar.Clear()
		fmt.Fprintln(stderr, terminal.Escape(describeLoad(result)))
		_, err = fmt.Fprint(cmd.OutOrStdout(), config.Render(*upstream, result.Graph))
		return err
	}
	return cmd
}

func describeLoad(r *load.Result) string {
	text := "Loaded " + count(r.Len(), "triple")
	if r.Duplicates > 0 {
		text += ", without " + count(r.Duplicates, "duplicate") + ","
	}
	if r.Triples != "" {
		return text + " into " + r.Triples + "."
	}
	return fmt.Sprintf("%s into %s and %s; TABLE %s lists them.",
		text, count(len(r.Predicates), "property table"), count(len(r.Classes), "class table"), r.Directory)
}

// count writes "1 triple" or "1,000 triples".
func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// upstreamFlag is for the commands that run before there is a config.
func upstreamFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("upstream", "", "the database's `URL` (default: the PG* variables, as in psql)")
}

func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes one file, not %d; see %s --help", cmd.Name(), len(args), cmd.CommandPath())
	}
	return nil
}
