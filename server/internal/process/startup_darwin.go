package process

// ShedStartupPages does nothing on macOS.
func ShedStartupPages() {}
