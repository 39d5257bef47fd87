package load

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// headSize is enough of a file to recognise its format.
const headSize = 1024

var (
	htmlStart = regexp.MustCompile(`^(?is:<\?xml.*?\?>\s*)?(?i:<!doctype\s+html|<html(\s+[\w:]+=|>\s*<(head|body)))`)
	xmlStart  = regexp.MustCompile(`^(<\?xml\s|<!--|<!DOCTYPE\s|<[\w:]+\s+xml(ns|:))`)
	// In TriG no quote follows the first brace, and no brace the first bracket.
	jsonStart = regexp.MustCompile(`^(\{\s*"|\[\s*\{)`)
)

// otherFormat names a format that load does not read, and the way to convert it, or returns "".
// The commands write files: through a pipe, a conversion that fails would look like a short file.
func otherFormat(head []byte, path, compressor string) string {
	save := ""
	if path == "-" {
		path, save = "input", "save it as the file input, and "
	}
	// The result goes to the current folder, as the file's own may be read-only.
	file, name := shellWord(path), filepath.Base(path)
	unpack := func(format, command string) string {
		return fmt.Sprintf("a %s archive; %sunpack it, then load the RDF files in it:\n    mkdir %s && "+command,
			format, save, shellWord(name+".d"), file, shellWord(name+".d"))
	}
	convert := func(format, tool, command, extension string) string {
		if compressor == "" {
			command += " < " + file
		} else {
			command = compressor + " -dc " + file + " | " + command
		}
		return fmt.Sprintf("%s; %sconvert it with %s, then load the result:\n    %s > %s", format, save, tool, command, shellWord(name+extension))
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	// Without its zero bytes, the start of UTF-16 is ASCII too.
	text := strings.TrimLeft(strings.ReplaceAll(string(head), "\x00", ""), "\uFEFF\uFFFD \t\r\n")
	switch {
	case starts("PK\x03\x04"):
		return unpack("zip", "unzip -q %s -d %s")
	case len(head) > 512 && string(head[257:262]) == "ustar" && bytes.IndexByte(head[:257], 0) >= 0:
		return unpack("tar", "tar -xf %s -C %s")
	case starts("7z\xBC\xAF\x27\x1C"):
		return unpack("7z", "7z x %s -o%s")
	case htmlStart.MatchString(text):
		return "a web page, not RDF; fetch the data again, from the link to the raw file"
	case xmlStart.MatchString(text):
		return convert("RDF/XML", "rapper, of the package raptor2-utils or raptor", "rapper -q -i rdfxml -o ntriples - "+shellWord(fileURL(path)), ".nt")
	case jsonStart.MatchString(text):
		return convert("JSON-LD", "Node.js", "npx --yes jsonld-cli toRdf -q -", ".nq")
	}
	return ""
}

var plainWord = regexp.MustCompile(`^[\w./:%+-]+$`)

// shellWord quotes a path for a command to paste.
func shellWord(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if plainWord.MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
