package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/load"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

func loadCommand() *cobra.Command {
	var options load.Options
	var input load.Input
	cmd := &cobra.Command{
		Use:   "load FILE...",
		Short: "Load RDF files into new tables, and print their config",
		Long: `Load N-Triples, N-Quads, Turtle or TriG into new, indexed tables, and print
their config.

A FILE may be compressed with gzip, xz, bzip2 or zstd; - is standard input.
Either all is loaded or nothing. Terms are spelled as in N-Triples:
'<http://example.org/alice>' and '"Alice"@en'.`,
		Example: `  pgsumrdf load --upstream postgres://app@localhost/kg graph.nt.gz > pgsumrdf.toml
  pgsumrdf load --upstream postgres://app@localhost/kg --layout vertical --encode *.ttl`,
	}
	upstream := upstreamFlag(cmd)
	cmd.Flags().StringVar((*string)(&options.Layout), "layout", string(load.Triple), "triple for one table, or vertical for one per predicate and class")
	cmd.Flags().BoolVar(&options.Encode, "encode", false, "store integer ids, and the terms in a dictionary table")
	cmd.Flags().StringVar(&options.Schema, "schema", "", "the schema for the tables (default public, or vp for the vertical layout)")
	format := cmd.Flags().String("format", "", "ntriples, nquads, turtle or trig (default: by each file's name, or else its content)")
	cmd.Flags().StringVar(&input.Base, "base", "", "resolve relative IRIs against this `IRI`")
	cmd.Flags().BoolVar(&input.SkipBad, "skip-bad-lines", false, "load what can be read, and say what could not")
	cmd.Flags().BoolVar(&input.Strict, "strict", false, "also refuse the breaches of the standards that published files often have")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format",
		cobra.FixedCompletions([]string{"ntriples", "nquads", "turtle", "trig"}, cobra.ShellCompDirectiveNoFileComp)))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("layout",
		cobra.FixedCompletions([]string{string(load.Triple), string(load.Vertical)}, cobra.ShellCompDirectiveNoFileComp)))

	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
		var err error
		switch input.Syntax, err = rdf.ParseSyntax(*format); {
		case len(files) == 0:
			return errors.New("name the files to load, or - for standard input; see pgsumrdf load --help")
		case input.Base != "" && !rdf.IsBase(input.Base):
			return errors.New("--base must be an absolute IRI, without brackets or spaces, as in --base http://example.org/")
		case err != nil:
			return err
		}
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
		input.Stdin, input.Progress = cmd.InOrStdin(), bar.Report

		var dataset *load.Dataset
		if err := interruptible(ctx, func() (err error) { dataset, err = input.Read(ctx, files...); return err }); err != nil {
			return err
		}
		result, err := dataset.Load(ctx, conn, options)
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		bar.Clear()
		for _, line := range slices.Concat(describeLoad(result), describeInput(&input)) {
			fmt.Fprintln(stderr, terminal.Escape(line))
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), config.Render(*upstream, result.Graph))
		return err
	}
	return cmd
}

func describeLoad(r *load.Result) []string {
	text := "Loaded " + count(r.Len(), "triple")
	if r.Duplicates > 0 {
		text += ", without " + count(r.Duplicates, "duplicate") + ","
	}
	if r.Triples != "" {
		text += " into " + r.Triples + "."
	} else {
		text += fmt.Sprintf(" into %s and %s; TABLE %s lists them.",
			count(len(r.Predicates), "property table"), count(len(r.Classes), "class table"), r.Directory)
	}
	lines := []string{text}
	if n := r.Respelled(); n > 0 {
		lines = append(lines, "Merged "+count(n, "term")+" with an equal one, under the spelling that came first.")
	}
	if r.Long > 0 {
		lines = append(lines, "Put "+count(r.Long, "row")+" too long for a B-tree into child tables named *__long; queries of the parent include them.")
	}
	return lines
}

func describeInput(in *load.Input) (lines []string) {
	say := func(p rdf.Places, verb, what string) {
		if p.Lines > 0 {
			lines = append(lines, fmt.Sprintf("%s %s, first at %s, with %s.", verb, count(p.Lines, "line"), p.First[0], what))
		}
	}
	say(in.Located, "Resolved", "a relative IRI, against the file's own file: URL; --base gives another")
	for i, places := range in.Tolerated {
		what := rdf.Leniency(i).String()
		if rdf.Leniency(i) == rdf.RelativeIRI {
			what += ", which stays as written; --base resolves it"
		}
		say(places, "Accepted", what)
	}
	if in.Skipped.Lines > 0 {
		lines = append(lines, "Skipped "+count(in.Skipped.Lines, "bad line")+":")
		for _, fault := range in.Skipped.First {
			lines = append(lines, "  "+fault)
		}
		if more := in.Skipped.Lines - len(in.Skipped.First); more > 0 {
			lines = append(lines, "  and "+humanize.Comma(int64(more))+" more")
		}
	}
	return lines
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
