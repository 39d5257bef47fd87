// Package figures writes numbers, times and tables of them for people.
package figures

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// Count groups the digits.
func Count(n int64) string { return humanize.Comma(n) }

// Of counts things whose plural ends in s.
func Of(n int64, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return Count(n) + " " + thing + "s"
}

// Number is whole from 100 on, and has three digits below.
func Number(x float64) string {
	if size := math.Abs(x); size >= 100 && size < 1e15 {
		return Count(int64(math.Round(x)))
	}
	return strconv.FormatFloat(x, 'g', 3, 64)
}

// Span writes milliseconds in the unit that suits them.
func Span(ms float64) string {
	switch size := math.Abs(ms); {
	case size >= 2*3600e3:
		return Number(ms/3600e3) + " h"
	case size >= 600e3:
		return Number(ms/60e3) + " min"
	case size >= 999.5:
		return Number(ms/1e3) + " s"
	}
	return Number(ms) + " ms"
}

// Share writes a part of a whole in per cent.
func Share(part, whole float64) string {
	return strconv.FormatFloat(100*part/max(whole, math.SmallestNonzeroFloat64), 'f', 0, 64) + "%"
}

// WriteTable aligns each row's cells to the right, but for its last, which is text and follows as it is.
func WriteTable(w io.Writer, rows [][]string) {
	widths := make([]int, len(rows[0])-1)
	for _, row := range rows {
		for i := range widths {
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i]))
		}
	}
	for _, row := range rows {
		for i, width := range widths {
			fmt.Fprintf(w, "  %*s", width, row[i])
		}
		if last := row[len(widths)]; last == "" || last[0] == '\n' {
			fmt.Fprintln(w, last)
		} else {
			fmt.Fprintln(w, "  "+last)
		}
	}
}
