package conformance

import "github.com/ifbs-gpu/ifbs-gpu/host/backend"

// gramWatch is a device that counts the float32 Gram matrices asked of it, by one solve at a time.
// It serves host.Auto: its matrices hide the sweepers, which only the schemes use.
type gramWatch struct {
	backend.Device
	roughCalls int
}

func (w *gramWatch) Open() (backend.Session, error) {
	session, err := w.Device.Open()
	if err != nil {
		return nil, err
	}
	if host := session.Host(); backend.Session(host) == session {
		return &watchedHost{host, w}, nil
	}
	return &watchedSession{session, w}, nil
}

// watchedSession leaves its Host unwatched, so that only the device's own work counts.
type watchedSession struct {
	backend.Session
	watch *gramWatch
}

func (s *watchedSession) Load(d backend.Design) backend.Matrix {
	return &watchedMatrix{s.Session.Load(d), s.watch}
}

// hostSession lets a struct embed backend.Host and also have a method of that name.
type hostSession = backend.Host

// watchedHost is a CPU session, which package host recognises by its being its own Host.
type watchedHost struct {
	hostSession
	watch *gramWatch
}

func (s *watchedHost) Host() backend.Host { return s }

func (s *watchedHost) Load(d backend.Design) backend.Matrix {
	return &watchedMatrix{s.hostSession.Load(d), s.watch}
}

type watchedMatrix struct {
	backend.Matrix
	watch *gramWatch
}

func (m *watchedMatrix) Refine() bool {
	refiner, ok := m.Matrix.(backend.Refiner)
	return ok && refiner.Refine()
}

func (m *watchedMatrix) Gather(columns []int) backend.Subset {
	return &watchedSubset{m.Matrix.Gather(columns), m.watch}
}

type watchedSubset struct {
	backend.Subset
	watch *gramWatch
}

func (s *watchedSubset) Gram(dst, weights backend.Vector, first int, rough bool) {
	if rough {
		s.watch.roughCalls++
	}
	s.Subset.Gram(dst, weights, first, rough)
}
