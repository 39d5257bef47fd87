package joinorder

import (
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
)

// Rows returns those of a plan for some of the members.
func (p *Problem) Rows(tables joingraph.Set) float64 {
	n, ok := p.estimated[tables]
	if !ok {
		n = rows.WithGroups(p.model.Join, p.group, p.context, tables)
		p.estimated[tables] = n
	}
	return n
}

// rowsWith is Rows for a plan and a member. Past the deadline it lets a table
// multiply the plan's rows as it does those of one neighbour.
func (p *Problem) rowsWith(plan, member *Plan) float64 {
	_, known := p.estimated[plan.Tables|member.Tables]
	if !known && member.Group == nil && p.late() {
		for neighbour := range (member.neighbours & plan.Tables & p.group.Own).Each() {
			return min(max(plan.Rows*p.Rows(neighbour|member.Tables)/p.Rows(neighbour), 1), 1e100)
		}
	}
	return p.Rows(plan.Tables | member.Tables)
}
