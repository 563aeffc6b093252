# Five simulated cancers in three countries, whose registers open in 1943, 1961 and 1974.
twindsl simulate --mz 14000 --dz 22000 --born 1880,1980 --opens 1943,1961,1974 --closes 2010 \
    --diseases colorectal,lung,melanoma,breast,prostate --risk 0.1,0.09,0.08,0.16,0.2 \
    --A 0.35 --C 0.25 --by 85 --emigration 0.002 \
    --out persons.csv --diagnoses diagnoses.csv --sites sites.csv > truth.txt

twindsl batch "$(dirname "$0")/cancers.twin" persons.csv --diagnoses diagnoses.csv \
    --each-row sites.csv --hide-below 5 --summary cancers.md
