package server

type item struct{}

func (it *item) offer(sample, int64)                          {}
func (it *item) offerBlock([]float64, func(int) int64, int64) {}
func (it *item) offerEvent(*event)                            {}
func (s *Server) rebind(*change)                              {}
