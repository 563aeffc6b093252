# Two simulated disorders of the young, and a third that rules them out. 1% are misdiagnosed once.
# The true values count those who are ruled out, so they are a little above what the model finds.
twindsl simulate --mz 10000 --dz 15000 --born 1955,2000 --opens 1987 \
    --diseases bipolar,depression,schizophrenia --risk 0.03,0.1,0.005 --misdiagnosed 0.01 \
    --A 0.6,0.4,0.7 --C 0 --rA 0.5 --rE 0.2 --by 40 --emigration 0.002 \
    --out persons.csv --diagnoses diagnoses.csv > truth.txt

twindsl fit "$(dirname "$0")/disorders.twin" persons.csv --diagnoses diagnoses.csv --hide-below 5
