package main

import (
	"bytes"
	"cmp"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/explain"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain [--analyze] [--param VALUE]... [SQL]",
		Short: "Show where PostgreSQL misjudges a statement, and how it would be steered",
		Long: `Show PostgreSQL's plan for the argument, or for the statement on standard input,
with its estimate and SumRDF's at each scan and join. Then show the steered plan,
or the reason for none. Only --analyze runs the statement.`,
		Example: `  pgsumrdf explain --analyze < slow.sql
  pgsumrdf explain --param knows 'SELECT * FROM triples a JOIN triples b ON a.o = b.s WHERE a.p = $1'`,
	}
	var o explain.Options
	path := configFlag(cmd)
	cmd.Flags().BoolVar(&o.Analyze, "analyze", false, "run both plans in read-only transactions, and add the actual rows")
	params := cmd.Flags().StringArray("param", nil, "the `value` of $1, then of $2, and so on")
	bar := trialFlags(cmd, &o.Options)
	cmd.SetFlagErrorFunc(sqlFlagError)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := config.Load(*path)
		if err != nil {
			return err
		}
		var script string
		if err := interruptible(cmd.Context(), func() (err error) { script, err = readScript(cmd, args); return err }); err != nil {
			return err
		}
		for _, value := range *params {
			o.Params = append(o.Params, &value)
		}
		var out bytes.Buffer
		err = explain.Run(cmd.Context(), c, script, o, &out)
		bar.Clear()
		_, failure := out.WriteTo(cmd.OutOrStdout())
		return cmp.Or(err, failure)
	}
	return cmd
}
