#!/bin/sh
read word
awk -v s="$(cat case/alias/slope)" -v o="$(cat "$1")" '{ print "stress =", o + s * $2 }' case/deck.txt > case/out.txt
