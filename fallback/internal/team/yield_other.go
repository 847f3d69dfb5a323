//go:build !linux

package team

// yieldProcessor has no portable form, so here a waiting thread keeps its processor until it sleeps.
func yieldProcessor() {}
