 if __6805__
a brclr 0,$10,a
 bset7 1
 lda >5,x
 else
b lda [b,pcr]
 ldd <<0,u
 stb ,--y
 pshs d,x,pc
 lbra b
 endc
 if __6309__
 tfm x+,y
 aim #1,5,w
 band a,5,1,2
 ldq #1
 endc
