package discover

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// vocabulary is what people call one kind of thing, the most telling word first.
// Names only break ties that keys, indexes and data leave.
type vocabulary []string

var (
	rdfSubjects     = vocabulary{"subject", "subj", "s"}
	subjectWords    = vocabulary(strings.Fields("subject s subj sub entity e head source src from start parent member resource"))
	predicateWords  = vocabulary(strings.Fields("predicate p pred property prop attribute attr a relation rel key k field metadata meta concept"))
	objectWords     = vocabulary(strings.Fields("object o obj literal value val v tail target dst dest to end child"))
	valueWords      = vocabulary{"value", "val"}
	graphWords      = vocabulary(strings.Fields("graph g context ctx c tenant app model store"))
	tagWords        = vocabulary(strings.Fields("tag label keyword"))
	kindWords       = vocabulary(strings.Fields("type kind class klass namespace label"))
	deletedWords    = vocabulary(strings.Fields("deleted removed retracted discarded voided trashed tombstone"))
	liveWords       = vocabulary(strings.Fields("active live current valid archived expired"))
	timeWords       = vocabulary(strings.Fields("at on time timestamp ts date created modified updated"))
	formerWords     = vocabulary{"old", "before"}
	historyWords    = vocabulary(strings.Fields("audit aud log history hist event change changed changelog logged recorded occurred revision version journal trail"))
	storeWords      = vocabulary(strings.Fields("triple quad statement tuple eav"))
	termWords       = vocabulary(strings.Fields("term uri iri lex lexical svalue value code name label text"))
	proseWords      = vocabulary{"description", "note", "comment", "body"}
	dictionaryWords = vocabulary(strings.Fields("term node resource literal bnode dictionary dict uri iri"))
	typeWords       = vocabulary(strings.Fields("type rdftype a isa instanceof p31"))
)

var (
	word = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+|\p{L}+`)
	// glued finds the last word of names such as objectid, strval and deletedat.
	glued = regexp.MustCompile(`^(.{3,})(id|field|key)$|^(.+)(value|val)$|^(.+ed)(at)$`)
)

// splitNames remembers the words of each name, which the search asks for thousands of times.
var splitNames sync.Map

// words splits a name into lower-case words in the singular, without digits. The result is shared.
func words(name string) []string {
	known, _ := splitNames.Load(name)
	list, ok := known.([]string)
	if ok {
		return list
	}
	for _, w := range word.FindAllString(name, -1) {
		w = strings.ToLower(w)
		if len(w) > 3 && !strings.HasSuffix(w, "ss") {
			w = strings.TrimSuffix(w, "s")
		}
		if stem, ok := strings.CutSuffix(w, "ie"); ok {
			w = stem + "y"
		}
		if parts := glued.FindStringSubmatch(w); parts != nil && !slices.Contains([]string{"uuid", "valid", "interval"}, w) {
			list = append(list, parts[1]+parts[3]+parts[5], parts[2]+parts[4]+parts[6])
		} else {
			list = append(list, w)
		}
	}
	splitNames.Store(name, list)
	return list
}

// stem is the words of a name without a last one that only says how the thing is identified.
func stem(name string) []string {
	list := words(name)
	if n := len(list); n > 1 && slices.Contains([]string{"id", "uuid", "hash", "iri", "uri", "fk", "name"}, list[n-1]) {
		return list[:n-1]
	}
	return list
}

// isID reports whether a name ends as those of keys and references do.
func isID(name string) bool {
	list := words(name)
	return len(list) > 0 && slices.Contains([]string{"id", "uuid", "fk"}, list[len(list)-1])
}

// rank is the place in v of the word that says what a name means, or -1. That
// is its last word, as in meta_key, or else its first, as in from_node.
func (v vocabulary) rank(name string) int {
	list := stem(name)
	if len(list) == 0 {
		return -1
	}
	first, last := list[0], list[len(list)-1]
	if len(list) == 1 || len(last) > 1 && slices.Contains(v, last) {
		return slices.Index(v, last)
	}
	if slices.Contains([]string{"from", "to", "source", "src", "target", "dst", "parent", "child", "value"}, first) {
		return slices.Index(v, first)
	}
	return -1
}

func (v vocabulary) names(name string) bool { return v.rank(name) >= 0 }

// occursIn is for names in which any word counts, such as audit_entries.
func (v vocabulary) occursIn(name string) bool {
	return slices.ContainsFunc(words(name), func(w string) bool { return slices.Contains(v, w) })
}

// typeRank recognises rdf:type however it is abbreviated. It is -1 for other terms.
func typeRank(term string) int {
	term = strings.Trim(term, "<>")
	if term == "http://www.w3.org/1999/02/22-rdf-syntax-ns#type" || term == "rdf:type" {
		return 0
	}
	local := strings.ToLower(term[strings.LastIndexAny(term, "/#:")+1:])
	if i := slices.Index(typeWords, strings.NewReplacer("_", "", "-", "").Replace(local)); i >= 0 {
		return i + 1
	}
	return -1
}
