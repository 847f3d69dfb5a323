package workingset

func (s *Search) remember(p *point) {
	s.recent = append(s.recent, p)
	s.recent = s.recent[max(0, len(s.recent)-2):]
}

// predict extends the line through the last two points to ρ. A coefficient that would pass 0 stops there.
// It returns nil if ρ lies much further on than those lie apart.
func (s *Search) predict(rho float64) []float64 {
	const furthest = 2
	if len(s.recent) < 2 {
		return nil
	}
	before, last := s.recent[0], s.recent[1]
	share := (last.Rho - rho) / (before.Rho - last.Rho)
	if !(share > 0 && share <= furthest) {
		return nil
	}
	guess := make([]float64, len(last.on.X))
	for k, x := range last.on.X {
		next := x + share*(x-before.on.X[k])
		if next*x > 0 {
			guess[k] = next
		}
	}
	return guess
}
