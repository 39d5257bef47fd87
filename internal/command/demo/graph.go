package demo

import (
	"bytes"
	"fmt"
	"math/rand/v2"

	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// The sample is a small world of people, firms and papers. As in real graphs,
// popularity follows power laws, and facts go together: people work and make
// friends in their own country, and only researchers write papers.
const (
	people    = 24_000
	countries = 12
	// These are per country, or per researcher.
	citiesEach = 8
	firmsEach  = 25
	papersEach = 4
	topics     = 40
	// One person in this many is a researcher.
	researcherEvery = 12
)

var countryNames = [countries]string{
	"India", "Brazil", "Japan", "Germany", "France", "Kenya", "Canada", "Peru", "Sweden", "Portugal", "Norway", "Iceland",
}

type generator struct {
	bytes.Buffer
	*rand.Rand
}

// sampleGraph returns the same N-Triples every time.
func sampleGraph() *bytes.Buffer {
	g := &generator{Rand: rand.New(rand.NewPCG(2018, 4))}
	for country, name := range countryNames {
		g.add(iri(name), rdf.Type, "<Country>")
		for i := range citiesEach {
			city := numbered("city", country*citiesEach+i)
			g.add(city, rdf.Type, "<City>")
			g.add(city, "<in>", iri(name))
		}
		for i := range firmsEach {
			firm := numbered("firm", country*firmsEach+i)
			g.add(firm, rdf.Type, "<Firm>")
			g.add(firm, "<basedIn>", numbered("city", country*citiesEach+g.skewed(citiesEach)))
		}
	}
	var residents [countries][]int
	for person := range people {
		country := g.skewed(countries)
		residents[country] = append(residents[country], person)
	}
	for country, locals := range residents {
		for _, person := range locals {
			g.person(person, country, locals)
		}
	}
	return &g.Buffer
}

func (g *generator) person(n, country int, locals []int) {
	person := numbered("person", n)
	g.add(person, rdf.Type, "<Person>")
	g.add(person, "<name>", fmt.Sprintf(`"Person %d"`, n))
	g.add(person, "<livesIn>", numbered("city", country*citiesEach+g.skewed(citiesEach)))
	g.add(person, "<citizenOf>", iri(countryNames[country]))
	for range 1 + g.skewed(12) {
		g.add(person, "<follows>", numbered("person", locals[g.skewed(len(locals))]))
	}
	if n%researcherEvery != 0 {
		g.add(person, "<worksFor>", numbered("firm", country*firmsEach+g.skewed(firmsEach)))
		return
	}
	g.add(person, rdf.Type, "<Researcher>")
	field := g.skewed(topics)
	for i := range 1 + g.skewed(papersEach) {
		paper := numbered("paper", n/researcherEvery*papersEach+i)
		g.add(paper, rdf.Type, "<Paper>")
		g.add(paper, "<author>", person)
		g.add(paper, "<topic>", numbered("topic", field))
		for range g.skewed(16) {
			g.add(paper, "<cites>", numbered("paper", g.skewed(people/researcherEvery)*papersEach))
		}
	}
}

// skewed picks a number below n, and small ones far more often.
func (g *generator) skewed(n int) int {
	u := g.Float64()
	return int(u * u * u * float64(n))
}

func (g *generator) add(s, p, o string) { fmt.Fprintln(g, s, p, o, ".") }

func iri(name string) string { return "<" + name + ">" }

func numbered(kind string, n int) string { return fmt.Sprintf("<%s%d>", kind, n) }
