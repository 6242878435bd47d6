par a=2
#done
par b=1
