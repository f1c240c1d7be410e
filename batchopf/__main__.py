from batchopf.cli import main

main()
