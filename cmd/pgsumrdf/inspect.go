package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgsumrdf/pgsumrdf/internal/command/inspect"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

func inspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect [SUMMARY...]",
		Short: "Describe a summary",
		Long:  "Verify and describe the given summary files, or else those of the config. No database is needed.",
		Example: `  pgsumrdf inspect kg.sumrdf
  pgsumrdf inspect --config pgsumrdf.toml --json`,
	}
	path := configFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one line of JSON for each summary")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		if len(files) == 0 {
			cfg, err := config.Load(*path)
			if err != nil {
				return err
			}
			for _, g := range cfg.Graphs {
				files = append(files, g.Summary)
			}
		}
		out := cmd.OutOrStdout()
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		for i, file := range files {
			d, err := inspect.File(file)
			if err != nil {
				return err
			}
			if *asJSON {
				err = encoder.Encode(d)
			} else {
				if i > 0 {
					fmt.Fprintln(out)
				}
				err = d.WriteText(out)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}
