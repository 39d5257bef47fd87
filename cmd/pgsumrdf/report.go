package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pgsumrdf/pgsumrdf/internal/log/report"
)

func reportCommand() *cobra.Command {
	var asJSON bool
	var page string
	cmd := &cobra.Command{
		Use:   "report [--json] [--html FILE] LOG...",
		Short: "Sum up a log: where the time goes, what steering saved, and both estimators' errors",
		Long: `Sum up the JSON lines that serve writes to the path under [log].
A log may be compressed with gzip, and - is standard input.`,
		Example: `  pgsumrdf report estimates.jsonl
  pgsumrdf report --html report.html estimates.jsonl estimates.jsonl.1.gz
  tail -n 10000 estimates.jsonl | pgsumrdf report --json -`,
		RunE: func(cmd *cobra.Command, logs []string) error {
			if err := checkPage(page); err != nil {
				return err
			}
			if len(logs) == 0 {
				return errors.New("name the log, as in: pgsumrdf report estimates.jsonl")
			}
			tally := report.NewTally()
			if err := readLogs(cmd, logs, tally.Read); err != nil {
				return err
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
			return result.WriteText(cmd.OutOrStdout(), terminalWidth())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of tables")
	cmd.Flags().StringVar(&page, "html", "", "also write a self-contained page with a plot to this `file`")
	return cmd
}

func terminalWidth() int {
	width, _, err := term.GetSize(int(os.Stdout.Fd()))
	if err != nil || width < 40 {
		return 120
	}
	return width
}

// readLogs gives each file to read. One that is named twice, as by two wildcards, counts once.
func readLogs(cmd *cobra.Command, paths []string, read func(ctx context.Context, name string, log io.Reader, warn func(string)) error) error {
	warn := func(message string) { warn(cmd, message) }
	var seen []fs.FileInfo
	readOne := func(path string) error {
		if path == "-" {
			return read(cmd.Context(), "standard input", cmd.InOrStdin(), warn)
		}
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return fmt.Errorf("there is no log %s; serve writes one to the path under [log] in the config", path)
		case err == nil && info.IsDir():
			return fmt.Errorf("%s is a folder; name the logs in it", path)
		case slices.ContainsFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }):
			return nil
		}
		file, err := os.Open(path)
		if errors.Is(err, fs.ErrPermission) {
			return fmt.Errorf("%w; run this as the log's owner or a member of its group, or on a copy", err)
		} else if err != nil {
			return err
		}
		defer file.Close()
		seen = append(seen, info)
		return read(cmd.Context(), path, file, warn)
	}
	for _, path := range paths {
		if err := interruptible(cmd.Context(), func() error { return readOne(path) }); err != nil {
			return err
		}
	}
	return nil
}

// checkPage refuses to replace anything but a report. An empty file may be a log that was just rotated.
func checkPage(path string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 && strings.HasSuffix(path, ".html") {
		return nil // writing says what is wrong
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, 1024))
	if err == nil && !report.IsPage(head) {
		return fmt.Errorf("--html would overwrite %s, which is not a report; name the page first, as in: --html report.html %[1]s", path)
	}
	return err
}

func writePage(result *report.Report, path string) error {
	var page bytes.Buffer
	if err := result.WriteHTML(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o640) // as private as the log that it quotes
}
