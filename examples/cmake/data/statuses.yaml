200: OK
404: Not Found
