package main

import "testing"

func TestRepliesAreCountedHoweverTheyAreSplit(t *testing.T) {
	const replies = "+OK\r\n$5\r\n-a\r\nb\r\n$-1\r\n*3\r\n:1\r\n*0\r\n*1\r\n$0\r\n\r\n*-1\r\n"
	for size := 1; size <= len(replies); size++ {
		scanner := replyScanner{awaited: 5}
		for at := 0; at < len(replies); at += size {
			if scanner.awaited == 0 {
				t.Fatalf("in pieces of %d, the replies ended at byte %d", size, at)
			}
			if err := scanner.scan([]byte(replies[at:min(at+size, len(replies))])); err != nil {
				t.Fatal(err)
			}
		}
		if scanner.awaited != 0 {
			t.Fatalf("in pieces of %d, %d values are still awaited", size, scanner.awaited)
		}
	}
	if err := new(replyScanner).scan([]byte("-ERR no\r\n")); err == nil {
		t.Error("an error reply passed")
	}
}
