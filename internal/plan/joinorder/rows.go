package joinorder

import "github.com/pgsumrdf/pgsumrdf/internal/plan/block"

// antiShare is the least share of rows that NOT EXISTS is trusted to keep: the
// mean number of matches says little about how many rows have none.
const antiShare = 0.25

// Rows returns those of a plan for some of the members.
func (p *Problem) Rows(tables block.Set) float64 {
	rows, ok := p.estimated[tables]
	if ok {
		return rows
	}
	inner := p.context | tables&p.group.Own
	for _, g := range p.group.Groups {
		if tables&g.All != 0 && !(tables | p.context).Has(g.Needs) { // joined as a table, or not yet at all
			inner |= tables & g.All
		}
	}
	rows = p.model.Join(inner) / p.model.Join(p.context)
	for _, g := range p.group.Groups {
		if tables&g.All == 0 || inner&g.All != 0 {
			continue
		}
		switch matches := p.model.Join(inner|g.Needs|g.Own) / p.model.Join(inner|g.Needs); g.Kind {
		case block.Semi:
			rows *= min(matches, 1)
		case block.Anti:
			rows *= max(1-matches, antiShare)
		default:
			rows *= max(matches, 1)
		}
	}
	if p.context == 0 { // a join that is thought empty may still have a row, and must not make all later steps free
		rows = max(rows, 1)
	}
	p.estimated[tables] = min(rows, 1e100)
	return p.estimated[tables]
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
