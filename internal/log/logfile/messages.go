package logfile

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// message is one entry of PostgreSQL's log, with the names of jsonlog.
type message struct {
	// Time holds the time somewhere in it, if the log has times.
	Time      string `json:"timestamp"`
	PID       int64  `json:"pid"`
	Database  string `json:"dbname"`
	User      string `json:"user"`
	Severity  string `json:"error_severity"`
	SQLState  string `json:"state_code"`
	Text      string `json:"message"`
	Detail    string `json:"detail"`
	Context   string `json:"context"`
	Statement string `json:"statement"`
	// torn is set if some of its text may be missing.
	torn bool
}

var severity = regexp.MustCompile(`^(DEBUG|INFO|NOTICE|WARNING|ERROR|LOG|FATAL|PANIC)$`)

// isWhole reports whether it has what all of the server's own have. Only a client can raise one without text.
func (m *message) isWhole() bool {
	return severity.MatchString(m.Severity) && (m.Text != "" || m.Context != "")
}

func (f *File) readJSON(each func(*message)) {
	for line, ok := f.next(); ok; line, ok = f.next() {
		var m message
		if json.Unmarshal([]byte(line), &m) == nil && m.isWhole() {
			f.checkEncoding(line)
			each(&m)
		} else if strings.TrimSpace(line) != "" {
			f.skip(f.number, "of a jsonlog")
		}
	}
}

// The columns of csvlog. Later versions only add to them.
const (
	csvTime, csvUser, csvDatabase, csvPID              = 0, 1, 2, 3
	csvSeverity, csvSQLState, csvText, csvDetail       = 11, 12, 13, 14
	csvContext, csvStatement, csvColumnsOfOldestServer = 18, 19, 22
)

// csvSource gives the CSV reader a line at a time. Outside quotes a carriage return ends a row. Inside
// them, where the reader would drop it from the value, it is hidden as a zero byte, which no log holds.
type csvSource struct {
	file *File
	// line is what the reader has yet to take, and rows are the further ones of the file's line.
	line   strings.Reader
	rows   string
	quoted bool
}

var hideReturns = strings.NewReplacer("\r", "\x00", "\x00", "\uFFFD")

func (s *csvSource) Read(p []byte) (int, error) {
	if s.line.Len() > 0 {
		return s.line.Read(p)
	}
	if s.rows == "" {
		var ok bool
		if s.rows, ok = s.file.next(); !ok {
			return 0, io.EOF
		}
		s.file.checkEncoding(s.rows)
	}
	end := 0
	for ; end < len(s.rows) && (s.quoted || s.rows[end] != '\r'); end++ {
		s.quoted = s.quoted != (s.rows[end] == '"')
	}
	s.line.Reset(hideReturns.Replace(s.rows[:end]) + "\n")
	s.rows = s.rows[min(end+1, len(s.rows)):]
	return s.line.Read(p)
}

func (f *File) readCSV(each func(*message)) {
	source := &csvSource{file: f}
	rows := csv.NewReader(source)
	rows.FieldsPerRecord, rows.ReuseRecord = -1, true
	for {
		source.quoted = false // also after a torn row
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return
		}
		if err == nil && strings.Trim(strings.Join(row, ""), " \t") == "" {
			continue
		}
		if m := csvMessage(row); err == nil && m.isWhole() {
			each(m)
		} else {
			f.skip(f.number, "of a csvlog")
		}
	}
}

// csvMessage returns an empty one for a part of a row, or for rows that have lost the end between them.
func csvMessage(row []string) *message {
	if len(row) < csvColumnsOfOldestServer || len(row) >= 2*csvColumnsOfOldestServer-1 {
		return &message{}
	}
	column := func(i int) string { return strings.ReplaceAll(row[i], "\x00", "\r") }
	pid, _ := strconv.ParseInt(row[csvPID], 10, 64) // 0 serves for all that have none
	return &message{
		Time: row[csvTime], PID: pid, User: column(csvUser), Database: column(csvDatabase), Severity: row[csvSeverity], SQLState: row[csvSQLState],
		Text: column(csvText), Detail: column(csvDetail), Context: column(csvContext), Statement: column(csvStatement),
	}
}

var (
	stderrLine = regexp.MustCompile(`^(.*?)(DEBUG|INFO|NOTICE|WARNING|ERROR|LOG|FATAL|PANIC|DETAIL|HINT|QUERY|CONTEXT|LOCATION|STATEMENT|BACKTRACE):  ([0-9A-Z]{5}: )?`)
	// log_line_prefix is free text. These read the usual ones.
	prefixPID      = regexp.MustCompile(`(?:\[|\bpid=)(\d+)`)
	prefixUser     = regexp.MustCompile(`\buser=([\w$-]+)(?:[\s,:]|$)|(?:^|[\s:])([\w$-]+)@`)
	prefixDatabase = regexp.MustCompile(`(?:\bdb=|\bdatabase=|[\w\]]@)([\w$-]+)(?:[\s,:]|$)`)
)

// readStderr joins a message's lines. The server starts each further line of a part with a tab.
func (f *File) readStderr(each func(*message)) {
	var m *message
	var part *string
	var text strings.Builder
	endPart := func() {
		if part != nil {
			*part = text.String()
		}
		part = nil
		text.Reset()
	}
	for line, ok := f.next(); ok; line, ok = f.next() {
		f.checkEncoding(line)
		if rest, continues := strings.CutPrefix(line, "\t"); continues {
			if part != nil && text.Len() < maxRecord {
				text.WriteString("\n" + rest)
			}
			continue
		}
		if strings.TrimSpace(line) == "" {
			continue
		}
		const longestPrefix = 1024
		found := stderrLine.FindStringSubmatch(line[:min(len(line), longestPrefix)])
		if found == nil {
			// It may be another program's, or the rest of a statement that has lost its tab.
			if f.skip(f.number, "of PostgreSQL's log"); m != nil {
				m.torn = true
			}
			continue
		}
		endPart()
		text.WriteString(line[len(found[0]):])
		switch label := found[2]; label {
		case "DETAIL", "CONTEXT", "STATEMENT", "HINT", "QUERY", "LOCATION", "BACKTRACE":
			if m != nil && m.PID == pidIn(found[1]) {
				part = map[string]*string{"DETAIL": &m.Detail, "CONTEXT": &m.Context, "STATEMENT": &m.Statement}[label]
			}
		default:
			if m != nil {
				each(m)
			}
			m = &message{
				Time: found[1], PID: pidIn(found[1]), User: fieldIn(found[1], prefixUser), Database: fieldIn(found[1], prefixDatabase),
				Severity: label, SQLState: strings.TrimSuffix(found[3], ": "),
			}
			part = &m.Text
		}
	}
	if endPart(); m != nil {
		if m.torn = m.torn || f.err() != nil || f.unfinished; f.unfinished {
			f.warn(f.Name + ": the last line has no end, so a statement in it may be cut short, and is left out")
		}
		each(m)
	}
}

func fieldIn(prefix string, field *regexp.Regexp) string {
	if found := field.FindStringSubmatch(prefix); found != nil {
		return cmp.Or(found[1:]...)
	}
	return ""
}

func pidIn(prefix string) int64 {
	pid, _ := strconv.ParseInt(fieldIn(prefix, prefixPID), 10, 64) // 0 serves for none, and the largest for one that is too long
	return pid
}
