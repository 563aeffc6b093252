# A simulated disorder of the young in sibships without twins, in a register that opens in 1987.
twindsl simulate --mz 0 --dz 0 --sibships 20000 --siblings 1 --half 0.4 --born 1955,1995 \
    --opens 1987 --diseases depression --risk 0.1 --A 0.4 --C 0.15 --by 40 --emigration 0.002 \
    --out persons.csv --diagnoses diagnoses.csv > truth.txt

twindsl fit "$(dirname "$0")/siblings.twin" persons.csv --diagnoses diagnoses.csv --hide-below 5
