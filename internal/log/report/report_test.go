package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

func read(t *testing.T, log []byte) (result *Report, warnings []string, err error) {
	tally := NewTally()
	err = tally.Read(t.Context(), "log", bytes.NewReader(log), func(w string) { warnings = append(warnings, w) })
	return tally.Report(), warnings, err
}

// TestGolden takes -rewrite to update testdata/reports.
func TestGolden(t *testing.T) {
	datadriven.RunTest(t, "testdata/reports", func(t *testing.T, d *datadriven.TestData) string {
		result, warnings, err := read(t, []byte(d.Input))
		if err != nil {
			return err.Error()
		}
		var out strings.Builder
		for _, w := range warnings {
			fmt.Fprintln(&out, "warning:", w)
		}
		if d.Cmd == "json" {
			err = result.WriteJSON(&out)
		} else {
			err = result.WriteText(&out, 80)
		}
		if err != nil {
			t.Fatal(err)
		}
		return out.String()
	})
}

func TestLogsAsTheyAreKept(t *testing.T) {
	log, err := os.ReadFile("../record/testdata/log-v1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, _ = z.Write(log)
	_ = z.Close()
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(log)
	for name, c := range map[string]struct {
		log      string
		warnings int
	}{
		"plain":               {string(log), 0},
		"gzip":                {zipped.String(), 0},
		"gzip cut short":      {zipped.String()[:zipped.Len()-4], 1},
		"UTF-16":              {string(utf16), 0},
		"mark and CRLF":       {"\uFEFF" + strings.ReplaceAll(string(log), "\n", "\r\n\r\n"), 0},
		"torn in a character": {"{\"sql\":\"\xc3\n" + string(log) + "\x00\x00\x00", 2},
		"legacy code page":    {strings.Replace(string(log), "none", "n\xe9", 1), 1},
		"long line":           {strings.Repeat("x", 17<<20) + "\n" + string(log), 1},
	} {
		result, warnings, err := read(t, []byte(c.log))
		if err != nil || result.Records != 3 || len(warnings) != c.warnings {
			t.Errorf("%s: %d records, %q, %v", name, result.Records, warnings, err)
		}
	}
}

func TestEndlessLineIsRefused(t *testing.T) {
	if _, _, err := read(t, make([]byte, textfile.MaxLine)); !errors.Is(err, textfile.ErrTooLong) {
		t.Errorf("got %v", err)
	}
}

func TestMarkupStaysText(t *testing.T) {
	const markup = "</code><script>alert(1)</script>\x1b[2J"
	tally := NewTally()
	tally.Add(&record.Record{
		SQL: markup, Params: []*string{new(markup)}, Fingerprint: markup, Reason: markup, Pattern: markup, DurationMS: new(1.0), Action: record.Observed,
		Estimate: new(5.0), PostgresEstimate: new(1.0), Actual: new(int64(50)),
	})
	var page, text strings.Builder
	if err := tally.Report().WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	if err := tally.Report().WriteText(&text, 80); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(page.String(), "<script") || strings.Count(page.String(), "&lt;script&gt;") != 13 {
		t.Errorf("the page is\n%s", &page)
	}
	if strings.Contains(text.String(), "\x1b") {
		t.Errorf("an escape sequence reaches the terminal: %q", &text)
	}
}

// variedRecord gives every record its own fingerprint, reason and figures.
func variedRecord(i int) *record.Record {
	return &record.Record{
		SQL:         strings.Repeat("SELECT * FROM triples ", 12),
		Fingerprint: fmt.Sprintf("%016x", i), Reason: fmt.Sprint("reason ", i), Action: record.Observed,
		Estimate: new(float64(i%1009 + 1)), PostgresEstimate: new(float64(i % 100_003)), Actual: new(int64(i % 10_007)),
		DurationMS: new(float64(i % 17)),
	}
}

func TestManyFingerprintsKeepTheWorst(t *testing.T) {
	tally := NewTally()
	tally.Add(&record.Record{Fingerprint: "worst", Action: record.Observed, Estimate: new(1e9), Actual: new(int64(1))})
	for i := range maxShapes + 10 {
		tally.Add(variedRecord(i))
	}
	result := tally.Report()
	if len(tally.shapes) > maxShapes || len(tally.unsteered) > maxReasons+1 || result.ForgottenShapes == 0 {
		t.Errorf("kept %d fingerprints and %d reasons", len(tally.shapes), len(tally.unsteered))
	}
	if result.WorstSumRDF[0].Fingerprint != "worst" || result.SumRDF.Count != maxShapes+11 {
		t.Errorf("the worst of %d is %+v", result.SumRDF.Count, result.WorstSumRDF[0])
	}
}

// BenchmarkMillionRecords reports all the memory that the process took from the system.
func BenchmarkMillionRecords(b *testing.B) {
	for b.Loop() {
		reader, writer := io.Pipe()
		go func() {
			defer writer.Close()
			var line bytes.Buffer
			for i := range 1_000_000 {
				if _ = record.JSON(&line, variedRecord(i)); i%100 == 99 {
					_, _ = line.WriteTo(writer)
				}
			}
		}()
		tally := NewTally()
		if err := tally.Read(b.Context(), "log", reader, func(w string) { b.Error(w) }); err != nil {
			b.Fatal(err)
		}
		if err := tally.Report().WriteHTML(io.Discard); err != nil {
			b.Fatal(err)
		}
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.Sys)/1e6, "peak-MB")
}
