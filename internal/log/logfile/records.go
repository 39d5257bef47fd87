package logfile

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
)

// maxRecord is far above the longest that serve writes.
const maxRecord = 16 << 20

func (f *File) readRecords(each func(*Entry)) {
	for line, ok := f.next(); ok; line, ok = f.next() {
		if strings.TrimSpace(line) == "" {
			continue
		}
		var e Entry
		if len(line) > maxRecord || json.Unmarshal([]byte(line), &e.Record) != nil || !isAction(e.Action) {
			f.skip(f.number, "a record")
			continue
		}
		f.checkEncoding(line)
		isCut := func(text *string) bool {
			const shortest = 4000 // of those that serve cuts
			return text != nil && len(*text) > shortest && strings.HasSuffix(*text, "…")
		}
		switch {
		case e.SQL == "":
			e.Damage = damagedMissing
		case isCut(&e.SQL) || slices.ContainsFunc(e.Params, isCut):
			e.Damage = damagedCut
		case slices.ContainsFunc(e.Params, func(p *string) bool { return p != nil && *p == "?" }):
			e.Damage = damagedValue
		}
		each(&e)
	}
}

func isAction(a record.Action) bool {
	return a.Steered() || a == record.Observed || a == record.Commented || a == record.Skipped
}
