; The 68HC05C4's registers.
PORTA   equ $00
PORTB   equ $01
DDRA    equ $04
DDRB    equ $05
DDRD    equ $07
SPCR    equ $0A
SPSR    equ $0B
SPDR    equ $0C
BAUD    equ $0D
SCCR2   equ $0F
SCSR    equ $10
SCDAT   equ $11
TCR     equ $12
TSR     equ $13
TRL     equ $19
