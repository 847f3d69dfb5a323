package workingset

// recentPoints is how many points a prediction rests on: a parabola's worth.
const recentPoints = 3

func (s *Search) remember(p *point) {
	s.recent = append(s.recent, p)
	s.recent = s.recent[max(0, len(s.recent)-recentPoints):]
}

// predict extends the path to ρ: each coefficient along the parabola through the recent points, or along the line through
// the last two if it had a kink before those. One that would pass 0 stops there. It returns nil if ρ lies too far on.
func (s *Search) predict(rho float64) []float64 {
	const furthest = 2 // times the last step
	if len(s.recent) < 2 {
		return nil
	}
	first, before, last := s.recent[0], s.recent[len(s.recent)-2], s.recent[len(s.recent)-1]
	share := (last.Rho - rho) / (before.Rho - last.Rho)
	if !(share > 0 && share <= furthest) {
		return nil
	}
	curved := !s.engine.Data.Loss.Traits().Quadratic && first.Rho > before.Rho
	guess := make([]float64, len(last.on.X))
	for k, x := range last.on.X {
		middle := before.on.X[k]
		next := x + share*(x-middle)
		if curved && first.on.X[k]*middle > 0 {
			bend := ((first.on.X[k]-middle)/(first.Rho-before.Rho) - (middle-x)/(before.Rho-last.Rho)) / (first.Rho - last.Rho)
			next += bend * (rho - last.Rho) * (rho - before.Rho)
		}
		if next*x > 0 {
			guess[k] = next
		}
	}
	return guess
}
