package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pgsumrdf/pgsumrdf/internal/advisor"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// These bound the SQL on standard input, which is held in memory.
const (
	maxScript     = 64 << 20
	maxStatement  = 4 << 20
	maxSemicolons = 5_000_000
)

func estimateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "estimate [--json] [--stddev] [--live] [SQL]",
		Short: "Estimate SQL from the summary",
		Long: `Estimate the argument, or the ;-separated statements on standard input, and
show what serve would do with each. Without --live, this needs no database.`,
		Example: `  pgsumrdf estimate "SELECT * FROM triples a JOIN triples b ON a.o = b.s WHERE a.p = 'knows'"
  pgsumrdf estimate --json --stddev < queries.sql`,
	}
	path := configFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one record per statement, as in the log")
	stdDev := cmd.Flags().Bool("stddev", false, "add the standard deviation and the error bound, in up to a second per statement")
	live := cmd.Flags().Bool("live", false, "also look up the rows around the constants in the database, as serve does for a costly statement")
	only := cmd.Flags().String("graph", "", "use only the graph with this `name`, where databases have tables of the same name")
	cmd.SetFlagErrorFunc(sqlFlagError)
	estimate := func(args []string) error {
		c, err := config.Load(*path)
		if err != nil {
			return err
		}
		selected, err := c.Select(*only)
		if err != nil {
			return err
		}
		graphs := make([]*freshness.Graph, len(selected))
		for i, g := range selected {
			if graphs[i], err = freshness.Load(g); err != nil {
				return err
			}
		}
		script, err := readScript(cmd, args)
		if err != nil {
			return err
		}
		format, budget := record.Detailed, time.Duration(0)
		if *asJSON {
			format = record.JSON
		}
		if *stdDev {
			budget = 900 * time.Millisecond // the estimator needs a moment to wind up
		}
		records := advisor.Script(c, graphs, script, budget)
		if *live {
			var once sync.Once
			records = advisor.LiveScript(c, graphs, script, budget, func(err error) {
				once.Do(func() { fmt.Fprintf(cmd.ErrOrStderr(), "warning: the summary alone answers: %v\n", err) })
			})
		}
		var out bytes.Buffer
		for r := range records {
			if err := format(&out, r); err != nil {
				return err
			}
			if _, err := out.WriteTo(cmd.OutOrStdout()); err != nil {
				return err
			}
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return interruptible(cmd.Context(), func() error { return estimate(args) })
	}
	return cmd
}

func sqlFlagError(cmd *cobra.Command, err error) error {
	if strings.Contains(err.Error(), "\n") {
		return errors.New("SQL that starts with a comment looks like a flag; put -- before it")
	}
	return cmd.Root().FlagErrorFunc()(cmd, err)
}

func readScript(cmd *cobra.Command, args []string) (string, error) {
	switch {
	case len(args) > 1:
		return "", fmt.Errorf("found %d arguments; put the SQL in quotes", len(args))
	case len(args) == 1 && args[0] != "-":
		if info, err := os.Stat(args[0]); err == nil && info.Mode().IsRegular() {
			return "", fmt.Errorf("%s is a file; give it on standard input: %s < %[1]s", args[0], cmd.CommandPath())
		}
		return args[0], nil
	case term.IsTerminal(int(os.Stdin.Fd())):
		fmt.Fprintln(cmd.ErrOrStderr(), "Type SQL, and end it with Ctrl-D.")
	}
	script, err := textfile.ReadAll("standard input", cmd.InOrStdin(), maxScript)
	if errors.Is(err, textfile.ErrTooLong) {
		return "", fmt.Errorf("the SQL on standard input is longer than the limit of %d MiB; estimate it in parts", maxScript>>20)
	}
	return string(script), cmp.Or(err, checkStatements(script))
}

// checkStatements spares the work on a statement that is far too long to get an estimate.
func checkStatements(script []byte) error {
	if len(script) <= maxStatement {
		return nil
	}
	sql := pgparse.WithoutMetaCommands(string(script))
	if strings.Count(sql, ";") > maxSemicolons {
		return fmt.Errorf("the SQL on standard input has over %s; estimate it in parts", count(maxSemicolons, "semicolon"))
	}
	for i, span := range pgparse.Split(sql) {
		if span.End-span.Start > maxStatement {
			return fmt.Errorf("statement %d is longer than the limit of %d MiB; leave it out, or add the missing semicolons", i+1, maxStatement>>20)
		}
	}
	return nil
}
