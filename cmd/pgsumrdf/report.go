package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pgsumrdf/pgsumrdf/internal/log/report"
)

func reportCommand() *cobra.Command {
	var asJSON bool
	var page string
	cmd := &cobra.Command{
		Use:   "report [--json] [--html FILE] LOG...",
		Short: "Sum up a log: both estimators' errors, the worst statements, what steering saved",
		Long: `Sum up the JSON lines that serve writes to the path under [log].
A log may be compressed with gzip, and - is standard input.`,
		Example: `  pgsumrdf report estimates.jsonl
  pgsumrdf report --html report.html estimates.jsonl estimates.jsonl.1.gz
  tail -n 10000 estimates.jsonl | pgsumrdf report --json -`,
		RunE: func(cmd *cobra.Command, logs []string) error {
			if len(logs) == 0 {
				return errors.New("name the log, as in: pgsumrdf report estimates.jsonl")
			}
			tally := report.NewTally()
			for _, log := range logs {
				if sameFile(log, page) {
					return fmt.Errorf("--html would overwrite the log %s; name another file", log)
				}
				if err := interruptible(cmd.Context(), func() error { return readLog(cmd, tally, log) }); err != nil {
					return err
				}
			}
			result := tally.Report()
			if page != "" {
				if err := writePage(result, page); err != nil {
					return err
				}
			}
			if asJSON {
				return result.WriteJSON(cmd.OutOrStdout())
			}
			width, _, err := term.GetSize(int(os.Stdout.Fd()))
			if err != nil || width < 40 {
				width = 120
			}
			return result.WriteText(cmd.OutOrStdout(), width)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of tables")
	cmd.Flags().StringVar(&page, "html", "", "also write a self-contained page with a plot to this `file`")
	return cmd
}

func readLog(cmd *cobra.Command, tally *report.Tally, path string) error {
	warn := func(message string) { warn(cmd, message) }
	if path == "-" {
		return tally.Read(cmd.Context(), "standard input", cmd.InOrStdin(), warn)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no log %s; serve writes one to the path under [log] in the config", path)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return tally.Read(cmd.Context(), path, file, warn)
}

func writePage(result *report.Report, path string) error {
	var page bytes.Buffer
	if err := result.WriteHTML(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o640) // as private as the log that it quotes
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
